import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from orchestrator.inputs import (
    ReadOptions,
    is_generator,
    read_matrix,
    read_network,
    read_own_readings,
    read_readings,
    read_vector,
)
from planner.errors import InputError

PATH = ((0, 1), (1, 2), (2, 3))


def links(network):
    return {frozenset((str(network.nodes[i]), str(network.nodes[j]))) for i, j in network.edges}


WRITERS = {
    "edgelist": nx.write_edgelist,
    "csv": lambda graph, path: nx.write_edgelist(graph, path, delimiter=","),
    "txt": nx.write_weighted_edgelist,
    "adjlist": nx.write_adjlist,
    "GML": lambda graph, path: nx.write_gml(nx.relabel_nodes(graph, str), path),
    "GraphML": nx.write_graphml,
    "json": lambda graph, path: path.write_text(
        json.dumps(nx.node_link_data(graph, edges="edges"))
    ),
}


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("label", [int, "n-{}".format, lambda node: (node, 0)])
def test_what_networkx_writes(tmp_path, suffix, label):
    graph = nx.relabel_nodes(nx.petersen_graph(), label)
    nx.set_edge_attributes(graph, 0.5, "weight")
    nx.set_edge_attributes(graph, "fibre", "kind")
    path = tmp_path / f"graph.{suffix}"
    WRITERS[suffix](graph, path)
    assert links(read_network(path)) == {frozenset(map(str, edge)) for edge in graph.edges}


@pytest.mark.parametrize(
    "content",
    [
        "0 1\n1 2\n2 3\n",
        "# a path\n0\t1  # the first\n\n1  2\n2 3\n",
        "4\n0 1\n1 0\n1 2\n2 1\n2 3\n3 2\n",
        "0 1 0.5\n1 2 0.5\n2 3 0.5\n",
        "0 1 1\n1 2 1\n2 3 1\n",
        "0 1\n1 2 0.5\n2 3\n",
        "Our lab\n\nVon;Nach\n0;1\n1;2\n2;3\n",
        "weight,Target,Source\n0.5,1,0\n0.5,2,1\n0.5,3,2\n",
        "source,target,weight\n0,1,\n1,2,0.5\n2,3,0.5\n",
        ",0,1\n0,0,1\n1,1,2\n2,2,3\n",
        "0.0e+00 1.0e+00\n1.0e+00 2.0e+00\n2.0e+00 3.0e+00\n",
        "0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n",
        "0,1,2,3\n0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n",
        ",0,1,2,3\n0,0,.5,0,0\n1,.5,0,2,0\n2,0,2,0,1\n3,0,0,1,0\n",
        '{"nodes": [{}, {}, {}, {}], "links": [[0, 1], [1, 2], [2, 3]]}',
        nx.to_numpy_array(nx.path_graph(4)),
        np.array(PATH),
        json.dumps(PATH),
        json.dumps(nx.to_numpy_array(nx.path_graph(4), dtype=int).tolist()),
        json.dumps((nx.to_numpy_array(nx.path_graph(4)) / 2).tolist()),
        "[[0, 1, 0.5], [1, 2, 0.5], [2, 3, 0.5]]",
    ],
)
def test_forms_of_a_numbered_path(saved, content):
    network = read_network(saved(content))
    assert (network.nodes, network.edges) == ((0, 1, 2, 3), PATH)


@pytest.mark.parametrize(
    "content",
    [
        "x y\ny b\nb a\n",
        "from,to\nx,y\ny,b\nb,a\n",
        "node1,node2\nx,y\ny,b\nb,a\n",
        "Links of the lab\nsource,target,km\nx,y,NA\ny,b,2\nb,a,3\n",
        "x,y,\ny,b,2\nb,a,3\n",
        ",x,y,b,a\nx,0,1,0,0\ny,1,0,1,0\nb,0,1,0,1\na,0,0,1,0\n",
        ",x,y,b,a,Remarks\nx,0,1,0,0,ok\ny,1,0,1,0,ok\nb,0,1,0,1,ok\na,0,0,1,0,ok\n",
        ",X,Y,B,A\nx,0,1,0,0\ny,1,0,1,0\nb,0,1,0,1\na,0,0,1,0\n",
        "a,b,y,x,node\n0,0,1,0,x\n0,1,0,1,y\n1,0,1,0,b\n0,1,0,0,a\n",
        json.dumps(
            {
                "nodes": [{"name": name} for name in "xyba"],
                "links": [{"source": i, "target": j} for i, j in PATH],
            }
        ),
    ],
)
def test_forms_of_a_named_path(saved, content):
    network = read_network(saved(content))
    assert (network.nodes, network.edges) == (("x", "y", "b", "a"), PATH)


def test_a_first_link_between_names_is_not_taken_for_a_header(saved):
    assert read_network(saved("gate hub\nhub 1\n1 2\n2 3\n3 4\n4 5\n")).size == 7


@pytest.mark.parametrize(
    ("text", "header"),
    [
        ("a,start\nstart,end\nend,b\n", None),
        ("a,b\nstart,end\nend,a\n", None),
        ("start,end,0.5\nend,a,0.5\na,b,0.5\n", None),
        ("tx,rx\nrx,a\na,b\n", False),
        ("a,b,2\nb,Max,3\nMax,c,4\n", None),
    ],
)
def test_nodes_may_have_the_names_of_headers_and_totals(saved, text, header):
    network = read_network(saved(text), options=ReadOptions(header=header))
    assert links(network) == {frozenset(line.split(",")[:2]) for line in text.split()}


def test_a_header_that_could_be_a_link_is_noted(saved):
    network = read_network(saved("source,target\nsource,a\na,sink\n"))
    assert network.nodes == ("source", "a", "sink")
    assert len(network.notes) == 1
    assert "--no-header" in network.notes[0]


@pytest.mark.parametrize("third", [float, lambda ratio: {"pdr": ratio}])
def test_json_links_as_lists_keep_their_ratios(saved, third):
    listed = [["a", "b", third(0.9)], ["b", "c", third(0.5)], ["a", "c", third(0.01)]]
    network = read_network(saved(json.dumps(listed)), min_delivery=0.1)
    assert network.delivery.tolist() == [[0.9, 0.9], [0.5, 0.5]]


def test_gml_with_repeated_labels_parallel_links_and_a_loop(saved):
    nodes = "".join(f'node [ id {i} label "Köln" Latitude {i} Longitude 7 ]\n' for i in range(4))
    edges = "".join(f"edge [ source {i} target {j} ]\n" for i, j in (*PATH, (0, 1), (2, 2)))
    network = read_network(saved(f"graph [\n{nodes}{edges}]"))
    assert (network.nodes, network.edges, len(network.notes)) == ((0, 1, 2, 3), PATH, 3)
    assert network.positions.tolist() == [[7, i] for i in range(4)]


@pytest.mark.parametrize(
    ("content", "nodes"),
    [
        ("2 1.5 0\n1 0.5 0\n3 2.5 0\n", (1, 2, 3)),
        ("moteid x_location y_location\n1 0.5 0\n2 1.5 0\n3 2.5 0\n", (1, 2, 3)),
        ("0.5,0\n1.5,0\n2.5,0\n", (0, 1, 2)),
        ("0.5,0,0\n1.5,0,0\n2.5,0,0\n", (0, 1, 2)),
        ("sink 0.5 0\n7 1.5 0\n8 2.5 0\n", ("sink", "7", "8")),
        ("Z;Y;X;mac\n0;0;0,5;c\n0;0;1,5;b\n0;0;2,5;a\n", ("c", "b", "a")),
        (",id,x,y\n0,5,0.5,0\n1,6,1.5,0\n2,7,2.5,0\n", (5, 6, 7)),
        (np.array([[0.5, 0], [1.5, 0], [2.5, 0]]), (0, 1, 2)),
    ],
)
def test_positions(saved, content, nodes):
    network = read_network(saved(content), radius=1)
    assert (network.nodes, network.edges) == (nodes, PATH[:2])
    assert network.positions[:, 0].tolist() == [0.5, 1.5, 2.5]
    with pytest.raises(InputError, match="--radius"):
        read_network(saved(content))


def test_latitude_and_longitude(saved):
    path = saved("name,Latitude (deg),Longitude (deg),id\nSt John's,60,10,J\nKirk,60,11,K\n")
    network = read_network(path, radius=56)
    assert (network.nodes, network.geographic) == (("J", "K"), True)
    with pytest.raises(InputError, match=r"--radius to 55\.6 km"):
        read_network(path, radius=55)


def test_degrees_with_minutes_may_stand_among_decimal_ones(saved):
    path = saved("id,lat,lon\na,45.25,7.5\nb,45°30'00N,7°15'00E\nc,45.75,7.5\n")
    positions = read_network(path, radius=50).positions
    assert positions.tolist() == [[7.5, 45.25], [7.25, 45.5], [7.5, 45.75]]


@pytest.mark.parametrize(
    ("text", "radius", "flag", "settings", "size"),
    [
        ("von,nach\na,b\nb,c\n", None, "--header", {"header": True}, 3),
        ("0 2 3\n2 0 4\n3 4 0\n", None, "--graph-format", {"graph_format": "matrix"}, 3),
        ("0 1 2\n1 2\n2\n", None, "--graph-format", {"graph_format": "adjlist"}, 3),
        ("40 1 2\n17 2 2\n23 3 1\n", 99, "--no-index-column", {"index_column": False}, 3),
        ("0,1\n0.5,1\n1.5,1\n", 1, "--header", {"header": True}, 2),
    ],
)
def test_an_ambiguous_file_names_its_flag(saved, text, radius, flag, settings, size):
    with pytest.raises(InputError, match=flag):
        read_network(saved(text), radius=radius)
    assert read_network(saved(text), radius=radius, options=ReadOptions(**settings)).size == size


@pytest.mark.parametrize(
    ("text", "radius", "message"),
    [
        ("\n", None, "is empty"),
        ("0 1\n2 3\n", None, "2 components.*--largest-component"),
        ("4\n0 1\n1 2\n", None, r"1 node \(3\)"),
        ("0 1\n1 2\n2\n", None, "line 3"),
        ("0,1\n1,2\nNaN,2\n", None, "'NaN' for one of its ends"),
        ("0,1,0,0\n1,0,1,0\n0,1,NaN,1\n0,0,1,0\n", None, "line 3, column 3"),
        ("source,target\n0,1\n", 2, "gives its own links"),
        ("id,x,y\na,0,0\na,1,0\n", 2, "more than one node has the label 'a'"),
        ("id,x,y\na,,\nb,1,0\nc,2,0\n", 2, "2 missing.*line 2"),
        ("graph [ node [ id 0 ]", None, "not valid GML"),
        ("<graphml><graph>", None, "not valid GraphML"),
        ('{"nodes": [{"id": "a"}], "links": [["a", "b"]]}', None, "ends at 'b'"),
        ('{"a": ["b"]}', None, "a required 'links' is missing"),
        ("[[0, 2, 3], [2, 0, 4], [3, 4, 0]]", None, "--graph-format matrix"),
        ("1 21 23\n2 24 20\n3 19 19\n4 22 15\n", None, "if these are positions, pass --radius"),
        ("graph G {\n a -- b\n}", None, "DOT"),
        pytest.param("graph [\n" + "node [ ]" * 20001, None, "past the limit", id="huge"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_topologies(saved, text, radius, message):
    with pytest.raises(InputError, match=message):
        read_network(saved(text), radius=radius)


def test_generators_and_files_are_told_apart():
    assert read_network("ring:nodes=5").size == 5
    assert is_generator("rnig:nodes=5")
    assert not any(map(is_generator, ["ring.csv", r"C:\ring.csv", "data/a:b.csv"]))


PIECES = [
    *'012ab\f,,;\t \n\n"#-',
    "1.5",
    "1,5",
    "NA",
    "x,y",
    "source,target",
    "2024-01-01",
    "Total",
]


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_gives_finite_values_or_an_input_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "anything.csv"
    path.write_text(text)
    pair = read_network("path:nodes=2")
    for read, shape in [
        (lambda: read_readings(path, pair)[0], (2,)),
        (lambda: read_own_readings(path, "a")[0], ()),
        (lambda: read_matrix(path, pair, "it"), (2, 2)),
        (lambda: read_vector(path, pair, "it"), (2,)),
        (lambda: np.array(read_network(path).size), ()),
        (lambda: np.array(read_network(path, radius=9).size), ()),
    ]:
        try:
            values = read()
        except InputError:
            continue
        assert values.shape == shape
        assert np.isfinite(values).all()
