"""Reading SVG pictures in tests, and names that would be markup if they were not escaped."""

import xml.etree.ElementTree as ET

import networkx as nx

SVG = "{http://www.w3.org/2000/svg}"
HOSTILE = [
    "<script>window.ran=1</script>",
    '"];x[image="a.png',
    "<img src=x onerror=ran=1>",
    "a\\N\\G\\l\\",
    "&lt;&#65;&nbsp;&",
    "--> ]]> </svg>",
    "$\\frac{1}{$ {{7*7}}",
    '_x charset="nonsense"',
]


def hostile_graph():
    """A ring whose states, events, reward, name and unit of time all have hostile names."""
    graph = nx.MultiDiGraph(initial=HOSTILE[0], name=HOSTILE[0] + HOSTILE[6], time_unit=HOSTILE[2] + "$^$")
    for place, name in enumerate(HOSTILE):
        graph.add_node(name, up=place % 2 == 0, rewards={HOSTILE[0]: 1})
    for name, following in zip(HOSTILE, HOSTILE[1:] + HOSTILE[:1], strict=True):
        graph.add_edge(name, following, rate=1, label=name)
    return graph


def texts(element):
    """The visible pieces of text under an SVG element."""
    return [text.text.replace("\xa0", " ").strip() for text in element.iter(f"{SVG}text")]


def groups(diagram, kind):
    """A diagram's nodes or edges, by their ids."""
    found = ET.fromstring(diagram.svg).iter(f"{SVG}g")
    return {group.get("id"): group for group in found if kind in group.get("class", "").split()}


def all_text(diagram):
    return " ".join(texts(ET.fromstring(diagram.svg)))


def position(group):
    """Where a node's first text is; y runs downwards."""
    text = next(group.iter(f"{SVG}text"))
    return float(text.get("x")), float(text.get("y"))
