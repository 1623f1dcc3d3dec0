"""Tries a package that has just been installed, with nothing beside it but NumPy."""

import subprocess
import sysconfig
from pathlib import Path

import nearfile

landmarks, cities = (
    Path(__file__).parents[3] / f"examples/{name}.csv" for name in ["landmarks", "cities"]
)
assert len(nearfile.join(landmarks, cities, k=2)) == 16
assert nearfile.join({"lat": [27.175], "lon": [78.042]}, cities)["name"].tolist() == ["Agra"]
command = Path(sysconfig.get_path("scripts")) / "nearfile"
assert b"Taj Mahal,Agra" in subprocess.check_output(
    [command, "join", landmarks, cities, "--select", "landmark,name"]
)
print(f"nearfile {nearfile.__version__} is installed, and works")
