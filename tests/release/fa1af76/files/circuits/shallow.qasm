// Written by bornline

OPENQASM 2.0;
include "qelib1.inc";


// Qubits: [q(0), q(1), q(2), q(3)]
qreg q[4];
creg m_y[4];


h q[0];
h q[1];
h q[2];
h q[3];
rz(pi*-0.7203769487292483) q[0];
rz(pi*0.3635974403219519) q[1];
rz(pi*0.2735647933949119) q[2];
rz(pi*0.0408370281065419) q[3];
cz q[0],q[1];
cz q[0],q[2];
cz q[1],q[3];
h q[0];
h q[1];
h q[2];
h q[3];

// Gate: cirq.MeasurementGate(4, cirq.MeasurementKey(name='y'), ())
measure q[0] -> m_y[0];
measure q[1] -> m_y[1];
measure q[2] -> m_y[2];
measure q[3] -> m_y[3];
