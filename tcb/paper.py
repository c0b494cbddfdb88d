"""The numbers that the paper prints, to run from and to compare with."""

# Section IV-B.
K = 2e6
END_TIME = 2.5e-5  # artificial time units
S = (1, 0, 0, 1, 2, 1, 0, 0, 1, 1, 0, 1, 2)

# Table I: the voltage magnitude (pu) and angle (rad) of nodes 1 to 14.
TABLE_I = (
    (0.9836, -0.00383),
    (0.9823, -0.00429),
    (0.9797, -0.01003),
    (0.9808, -0.00990),
    (0.9877, -0.00526),
    (0.9830, -0.00802),
    (0.9827, -0.00822),
    (0.9560, -0.01700),
    (0.9621, -0.01336),
    (0.9758, -0.00649),
    (0.9837, -0.00291),
    (0.9845, -0.00287),
    (0.9883, -0.00189),
    (1.0000, 0.0),
)
