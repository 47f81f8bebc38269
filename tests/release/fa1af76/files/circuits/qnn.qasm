// Written by bornline

OPENQASM 2.0;
include "qelib1.inc";


// Qubits: [q(0), q(1)]
qreg q[2];
creg m_y[2];


u3(pi*0.5951929892145148,pi*0.2009976690182354,pi*0.3623251418484291) q[0];
u3(pi*0.5,pi*0.7470461125126038,pi*0.9999999999999998) q[1];
cz q[0],q[1];
u3(pi*0.487845198764877,pi*0.5,pi*1.5) q[0];
u3(pi*0.0173821409019943,pi*1.9999999999999996,pi*2.0e-16) q[1];
cz q[0],q[1];
u3(pi*0.5,pi*1.1748580621136278,pi*1.0075963921880744) q[0];
u3(pi*0.8506986732337182,pi*1.9961028539221044,pi*0.8828216205785211) q[1];

// Gate: cirq.MeasurementGate(2, cirq.MeasurementKey(name='y'), ())
measure q[0] -> m_y[0];
measure q[1] -> m_y[1];
