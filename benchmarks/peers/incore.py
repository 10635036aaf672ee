"""pyincore's power network functionality for the node states in a file: its answer and its time a sample."""

import json
import sys
import time
import warnings

import networkx as nx
import numpy as np
import pandas as pd
from pyincore import IncoreClient
from pyincore.analyses.epnfunctionality import EpnFunctionality

warnings.simplefilter("ignore")
case = np.load(sys.argv[1])
graph = nx.Graph()
graph.add_edges_from(zip(case["tail"].tolist(), case["head"].tolist(), strict=True), weight=1.0)
columns = [f"s{index}" for index in range(len(case["working"]))]
states = pd.DataFrame(case["working"].T.astype(int), columns=columns).assign(nodenwid=range(len(graph)))
sources, others = (np.flatnonzero(case["is_source"] == flag).tolist() for flag in (True, False))
analysis = EpnFunctionality(IncoreClient(offline=True))
start = time.process_time()
_, table = analysis.epf_functionality(others, sources, len(columns), columns, states, graph)
seconds = (time.process_time() - start) / len(columns)
print(json.dumps({"seconds": seconds, "p_outage": table["failure_probability"].tolist()}))
