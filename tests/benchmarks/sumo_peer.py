"""Runs the files that ``junctions.py`` wrote in Eclipse SUMO, and prints its time as JSON.

It needs ``eclipse-sumo`` and ``libsumo``, and nothing of this project. Its arguments are the folder
and the step in seconds. The time leaves out imports and building the network.
"""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import libsumo
import sumo

os.chdir(sys.argv[1])
tools, unchecked = Path(sumo.SUMO_HOME, "bin"), ("--xml-validation", "never")
parts = ("-n", "nodes.xml", "-e", "edges.xml", "-x", "connections.xml", "--no-internal-links")
subprocess.run([tools / "netconvert", *parts, "-o", "net.xml", *unchecked], check=True, stdout=2)

inputs = ("-n", "net.xml", "-a", "additional.xml", "-r", "routes.xml", *unchecked)
clock = ("--step-length", sys.argv[2], "--time-to-teleport", "-1", "--no-step-log")
trains = ElementTree.parse("routes.xml").findall("vehicle")
first_s = min(float(each.get("depart")) for each in trains)
last_s = max(float(stop.get("until")) for each in trains for stop in each.findall("stop"))

began, heard = time.perf_counter(), 0
libsumo.start(["sumo", *inputs, *clock, "--begin", str(int(first_s)), "--stop-output", "stops.xml"])
line = libsumo.simulation
while line.getMinExpectedNumber() and line.getTime() < last_s + 3600:
    libsumo.simulationStep()
    heard += len(line.getStopStartingVehiclesIDList()) + len(line.getStopEndingVehiclesIDList())
libsumo.close()
wall_s = time.perf_counter() - began

late_s = [float(stop.get("delay")) for stop in ElementTree.parse("stops.xml").getroot()]
figures = {"stops": len(late_s), "events": heard, "mean_lateness_s": statistics.fmean(late_s)}
print(json.dumps({"wall_s": wall_s} | figures))
