"""Make the tutorials' records, as their instruments would write them.

python docs/tutorials/records.py logger    writes soil.csv
python docs/tutorials/records.py images    writes frames/
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

SOIL_DIFFUSIVITY = 18.0  # cm²/h
DYE_DIFFUSIVITY = 30.0  # µm²/s
DYE_EXCHANGE = 0.15  # 1/s


def logger(random):
    """Ten days of weather soak into the soil, past eight probes that are each a little off."""
    hours, depths = np.arange(240.0), np.array([4, 8, 12, 16, 22, 28, 36, 45])
    celsius = np.full((len(hours), len(depths)), 17.0)
    for period, amplitude in ((24, 6.0), (12, 1.5), (67, 2.0), (190, 2.5)):
        frequency = 2 * np.pi / period
        wave_number = np.sqrt(1j * frequency / SOIL_DIFFUSIVITY)
        phase = frequency * hours[:, None] + random.uniform(0, 2 * np.pi)
        celsius += amplitude * np.exp(1j * phase - wave_number * depths).real
    celsius += random.normal(0, 0.15, len(depths)) + random.normal(0, 0.02, celsius.shape)
    celsius[:18] = 24 + random.normal(0, 0.3, (18, len(depths)))  # The probes are not yet buried.
    stamps = pd.Timestamp("2024-06-13 06:00") + pd.to_timedelta(hours, "h")
    channels = [f"TC{number} (°C)" for number in range(1, len(depths) + 1)]
    table = pd.DataFrame(celsius, pd.Index(stamps, name="time"), channels)
    table.assign(Battery=12.9 - hours / 1000).to_csv("soil.csv", float_format="%.2f")


def images(random):
    """A bleached stripe recovers, under an uneven lamp and on a camera that counts photons."""
    y, x = 0.8 * np.mgrid[:128, :160]
    lamp = 4000 * np.exp(-((x - 50) ** 2 + (y - 60) ** 2) / 150**2)
    lamp *= random.normal(1, 0.02, x.shape)
    Path("frames").mkdir(exist_ok=True)
    for number in range(34):
        seconds = 0.1 * (number - 4)
        spread = 6.0**2 + 2 * DYE_DIFFUSIVITY * max(seconds, 0)
        stripe = 0.6 * 6.0 / np.sqrt(spread) * np.exp(-((x - 64) ** 2) / (2 * spread))
        dye = 1 - (seconds >= 0) * stripe * np.exp(-DYE_EXCHANGE * seconds)
        counts = random.poisson(lamp * dye).astype(np.uint16)
        Image.fromarray(counts).save(f"frames/dye_{number}.png")


if __name__ == "__main__":
    {"logger": logger, "images": images}[sys.argv[1]](np.random.default_rng(0))
