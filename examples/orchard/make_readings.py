"""Writes march.csv and april.csv: made-up temperatures for the sensors in positions.csv."""

import csv
from pathlib import Path

import numpy as np

with Path(__file__).with_name("positions.csv").open() as file:
    sensors = list(csv.DictReader(file))
places = np.array([[float(row["x"]), float(row["y"])] for row in sensors])
distance = np.linalg.norm(places[:, None] - places, axis=2)
# Weather that all share, patches about 60 m across, and each sensor's own noise.
covariance = 9 + np.exp(-distance / 60) + 0.1 * np.eye(len(places))
mean = 11 - 0.01 * places[:, 1]

random = np.random.default_rng(0)
for name, count in (("march.csv", 40_000), ("april.csv", 3_000)):
    readings = random.multivariate_normal(mean, covariance, count, method="cholesky")
    header = ",".join(["minute", *(row["sensor"] for row in sensors)])
    table = np.column_stack([np.arange(count), readings])
    np.savetxt(name, table, fmt="%.5g", delimiter=",", header=header, comments="")
