"""The settings that `bornline serve` and the function `serve_nights` share."""

from bornline.core.settings import Setting

LOOPBACK = "127.0.0.1"  # an address that only this machine can reach

HOST = Setting("host", LOOPBACK, "address on which the server listens; the server asks for no password")
PORT = Setting("port", 4200, "port on which Prefect's server listens, or 0 for any free one", minimum=0, maximum=65535)
TIMEZONE = Setting("timezone", "UTC", "time zone of the schedule, such as Europe/Paris")
