import numpy as np
import pytest

from orchestrator.inputs import read_matrix, read_vector
from planner.errors import InputError
from planner.graphs import as_network

NAMED = as_network([("a", "b"), ("b", "c")])
NUMBERED = as_network([(1, 2), (2, 3)])
MATRIX = [[4, 1, 2], [1, 5, 3], [2, 3, 6]]


@pytest.mark.parametrize(
    ("network", "content"),
    [
        (NAMED, "4,1,2\n1,5,3\n2,3,6\n"),
        (NAMED, np.array(MATRIX)),
        (NAMED, "c,b,a\n6,3,2\n3,5,1\n2,1,4\n"),
        (NAMED, "c,b,a\n-,-,-\n6,3,2\n3,5,1\n2,1,4\n"),
        (NAMED, "# c b a\n6 3 2\n3 5 1\n2 1 4\n"),
        (NAMED, "c,6,3,2\nb,3,5,1\na,2,1,4\n"),
        (NAMED, "Covariance\n\n;c;a;b\nb;3,0;1;5\na;2;4;1\nc;6;2;3\n"),
        (NAMED, "a,b,c,node,remark\n2,3,6,c,ok\n1,5,3,b,ok\n4,1,2,a,ok\n"),
        (NAMED, ",0,1,2\n0,4,1,2\n1,1,5,3\n2,2,3,6\n"),
        (NAMED, ",c,b,a\n0,6,3,2\n1,3,5,1\n2,2,1,4\n"),
        (NUMBERED, "3,2,1\n6,3,2\n3,5,1\n2,1,4\n"),
        (NUMBERED, ",3,2,1\n1,2,1,4\n2,3,5,1\n3,6,3,2\n"),
        (NUMBERED, ",0,1,2\n0,4,1,2\n1,1,5,3\n2,2,3,6\n"),
        (NUMBERED, '"","V1","V2","V3"\n"1",4,1,2\n"2",1,5,3\n"3",2,3,6\n'),
    ],
)
def test_matrices(saved, network, content):
    assert read_matrix(saved(content), network, "the covariance").tolist() == MATRIX


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,0\n0,1\n", "there are 2 for 3 nodes"),
        ("1.5,0,0\n0,1,0\n", "must be square"),
        ("4,1,2\n1,,3\n2,3,6\n", "1 missing.*line 2, column 2"),
        (",a,b,c\na,4,1,2\nb,1,5,3\nd,2,3,6\n", "different names: no column is called 'd'"),
        (np.ones((3, 2)), "must be square"),
    ],
)
def test_bad_matrices(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_matrix(saved(content), NAMED, "the covariance")


@pytest.mark.parametrize(
    ("network", "content"),
    [
        (NAMED, "0.5\n1.5\n2.5\n"),
        (NAMED, "0.5 1.5 2.5"),
        (NAMED, "limit\n0,5\n1,5\n2,5\n"),
        (NAMED, 'Limits for May\n""\nlimit\n0.5\n1.5\n2.5\n'),
        (NAMED, "c,b,a\n2.5,1.5,0.5\n"),
        (NAMED, "c,b,a\n-,-,-\n2.5,1.5,0.5\n"),
        (NAMED, "[0.5, 1.5, 2.5]"),
        (NAMED, "c,2.5\na,0.5\nb,1.5\n"),
        (NAMED, "limit;node\n2,5;c\n0,5;a\n1,5;b\n"),
        (NAMED, "limit,remark\n0.5,ok\n1.5,ok\n2.5,ok\n"),
        (NAMED, ",0\nc,2.5\na,0.5\nb,1.5\n"),
        (NAMED, ",node,limit\n0,c,2.5\n1,a,0.5\n2,b,1.5\n"),
        (NAMED, "0\n0.5\n1.5\n2.5\n"),
        (NAMED, '"","x"\n"1",0.5\n"2",1.5\n"3",2.5\n'),
        (NAMED, np.array([[0.5], [1.5], [2.5]])),
        (NUMBERED, "3,2.5\n1,0.5\n2,1.5\n"),
        (NUMBERED, "3,1,2\n2.5,0.5,1.5\n"),
        (NUMBERED, ",node,limit\n0,3,2.5\n1,1,0.5\n2,2,1.5\n"),
    ],
)
def test_vectors(saved, network, content):
    assert read_vector(saved(content), network, "the mean").tolist() == [0.5, 1.5, 2.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0.5\n1.5\n", "there are 2 for 3 nodes"),
        ("a,0.5\nb,1.5\nd,2.5\n", "do not include node 'c'"),
        ("node,limit\na,NA\nb,1.5\nc,2.5\n", "1 missing.*line 2"),
        ("0.5,1.5\n0.5,1.5\n0.5,1.5\n", "one row or one column"),
        ("node,limit\n,0.5\n,1.5\n,2.5\n", "column 1 is empty"),
        ("node\n2\n1\n3\n", "only column lists the nodes"),
        ('{"a": 0.5, "b": 1.5, "c": 2.5}', "holds JSON objects"),
        (np.ones((3, 3)), "one row or column"),
    ],
)
def test_bad_vectors(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_vector(saved(content), NAMED, "the mean")


def test_one_node(saved):
    network = as_network("path:nodes=1")
    assert read_matrix(saved("2.5\n"), network, "the covariance").tolist() == [[2.5]]
    assert read_vector(saved("0\n"), network, "the mean").tolist() == [0]
