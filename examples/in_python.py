"""Track a graph inside a Python program, with no server.

python examples/in_python.py
"""

from pathlib import Path

import networkx as nx

from nfamily import Tracker
from nfamily.files import read_events

tracker = Tracker(k=2)
print("a star:", tracker.apply(nx.DiGraph([("ana", "bo"), ("ana", "cy"), ("ana", "di")])).seeds[0])
print("and one who sways its centre:", tracker.apply({"source": "eli", "target": "ana"}).seeds[0])

retweets = read_events(Path(__file__).with_name("retweets.csv"), fields="source=author,target=retweeter")
for result in Tracker(k=1, window="1h", slide="1h").replay(retweets):
    print(f"in the hour to {result.window.end:%H:%M}:", result.seeds[0])
