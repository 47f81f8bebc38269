"""The simulators and vendors that bornline knows. To add a vendor, write its module and list it here."""

from bornline.core.registry import DeviceEntry

ENTRIES = (
    DeviceEntry("exact", "bornline's own simulator, with no errors", None),
    DeviceEntry("noisy", "the same simulator, with Pauli errors and readout errors", None),
    DeviceEntry(
        "calibrated",
        "the same simulator, with the couplers of a real chip and the error of each of its gates",
        "bornline.devices.calibrated:connect",
        target="CHIP",
    ),
    DeviceEntry("qsim", "Google's simulator qsim, with no errors", "bornline.devices.qsim:connect"),
    DeviceEntry(
        "qvm",
        "a virtual device of Google's, simulated with the calibration of the real one",
        "bornline.devices.google:virtual_device",
        target="NAME",
    ),
    DeviceEntry(
        "google",
        "a processor of Google's Quantum Engine",
        "bornline.devices.google:google_device",
        target="PROCESSOR",
        is_remote=True,
    ),
    DeviceEntry(
        "ibm",
        "a processor of IBM's, or a simulation of one on this computer",
        "bornline.devices.ibm:connect",
        target="BACKEND",
        is_remote=True,
        local_prefix="fake_",
        secret_variables=("QISKIT_IBM_TOKEN",),
        extra="ibm",
    ),
    DeviceEntry(
        "braket",
        "a processor on Amazon Braket",
        "bornline.devices.braket:connect",
        target="DEVICE",
        is_remote=True,
        secret_variables=("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"),
        extra="braket",
    ),
    DeviceEntry(
        "ionq",
        "a processor or the simulator of IonQ's service",
        "bornline.devices.ionq:IonQBackend",
        target="TARGET",
        is_remote=True,
        secret_variables=("IONQ_API_KEY", "CIRQ_IONQ_API_KEY"),
        extra="ionq",
    ),
)
