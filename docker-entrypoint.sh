# Make the volume a workspace if it is not one yet, then run a command of bornline's.
set -e
flock . sh -c 'test -f dvc.yaml || bornline init .'  # containers may start together
exec bornline "$@"
