import functools
import gzip
import hashlib
import http.server
import socket
import threading

import networkx as nx
import pytest

import ksubjax as ks
from ksubjax.experiments import data as source
from ksubjax.experiments.paper import paper_graph

# Regret at T from a separate NumPy prototype with its own draw of the weights, good to about 10%.
PROTOTYPE = {
    "total-size": {"Random": 484_000, "C-ETC (formula's m)": 378_000, "C-ETC (m = 12)": 167_000},
    "individual-size": {"Random": 482_000, "C-ETC (m = 36)": 365_000, "C-ETC (m = 12)": 173_000},
}


def test_the_graph_is_the_louvain_community_of_user_0(data):
    path = data("facebook_combined.txt.gz")
    graph, network = paper_graph(path), nx.read_edgelist(path, nodetype=int)
    assert (graph.num_nodes, graph.num_arcs) == (350, 2845)
    assert network.subgraph(graph.labels).number_of_edges() == 2845
    assert (graph.sources < graph.targets).all()
    assert set(graph.labels) in nx.community.louvain_communities(network, seed=0)


def test_paper_gives_the_prototypes_figures(cli, data, tmp_path):
    ran = cli("paper", "--data", data("facebook_combined.txt.gz").parent, "--out", tmp_path)
    assert ran.status == 0
    assert "The largest m that fits is 31" in ran.err
    for name, expected in PROTOTYPE.items():
        results = ks.load_results(tmp_path / name)
        summary = results.summary()
        if "C-ETC (m = 36)" in expected:  # The prototype used the total-size m here too.
            policy = {"C-ETC (m = 36)": ks.policies.CETC(m=36)}
            extra = ks.simulate(results.problem, policy, horizon=10_000).summary()
            summary.loc["C-ETC (m = 36)"] = extra.iloc[0]
        for policy, regret in expected.items():
            row = summary.loc[policy]
            assert row.low < 1.1 * regret, policy
            assert row.high > 0.9 * regret, policy
        assert results.dataset.reference == pytest.approx(116.8, rel=0.1)
        assert summary.regret["NaiveUCB"] == pytest.approx(summary.regret["Random"], rel=0.01)
        assert summary.high["Adaptive (not from the paper)"] < summary.regret["C-ETC (m = 12)"] / 3
        assert summary.committed["C-ETC (m = 12)"] == 1
        bounds = results.against_optimum().loc["Random"]
        assert 0.9 < results.dataset.optimum_low / results.dataset.optimum_high < 1
        assert bounds.regret_low < summary.regret["Random"] < bounds.regret_high
        assert bounds.alpha_regret_high < bounds.regret_low
        assert (tmp_path / name / "reward.png").read_bytes().startswith(b"\x89PNG")
    assert ks.load_results(tmp_path / "total-size").summary().committed["C-ETC (formula's m)"] == 0


def test_the_demo_needs_no_network(cli, tmp_path, monkeypatch):
    monkeypatch.delenv("KSUBJAX_DATA", raising=False)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("used the network"))
    ran = cli("demo", "--seeds", 4, "--out", tmp_path)
    assert "warning" not in ran.err
    assert ran.out.count("Adaptive (not from the paper)") == 2
    for name in PROTOTYPE:
        regret = ks.load_results(tmp_path / name).summary().regret
        assert regret["C-ETC (m = 50)"] < 0.75 * regret["Random"]
        assert regret.idxmin() == "Adaptive (not from the paper)"
        assert (tmp_path / name / "regret.png").exists()


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A loopback server that stands in for SNAP, with a tiny network. Gives the served file."""
    served = tmp_path / "served" / "edges.gz"
    served.parent.mkdir()
    served.write_bytes(gzip.compress(b"0 1\n"))
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=served.parent)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(source, "URL", f"http://127.0.0.1:{server.server_port}/edges.gz")
        monkeypatch.setattr(source, "SHA256", hashlib.sha256(b"0 1\n").hexdigest())
        monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("KSUBJAX_DATA", raising=False)
        yield served
        server.shutdown()


def test_the_download_is_checked_and_cached(mirror):
    path = source.facebook_file()
    mirror.unlink()
    assert source.facebook_file() == path
    assert source.read_checked(path) == b"0 1\n"


def test_a_wrong_download_is_not_kept(mirror, tmp_path):
    mirror.write_bytes(gzip.compress(b"0 2\n"))
    with pytest.raises(FileNotFoundError, match="wrong hash"):
        source.facebook_file()
    assert not list((tmp_path / "cache").iterdir())


def test_a_local_copy_saved_on_windows_is_used(mirror, tmp_path, monkeypatch):
    (tmp_path / "facebook_combined.txt").write_bytes(b"\xef\xbb\xbf0 1\r\n")
    monkeypatch.setenv("KSUBJAX_DATA", str(tmp_path))
    assert source.facebook_file().parent == tmp_path
    assert source.read_checked(source.facebook_file()) == b"0 1\n"


def test_offline_it_says_what_to_get_and_where_to_put_it(cli, mirror, tmp_path, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setattr(source, "URL", f"http://127.0.0.1:{deaf.getsockname()[1]}/edges.gz")
        ran = cli("paper", "--data", tmp_path / "mine", "--out", tmp_path / "out")
    assert ran.status == 1
    assert f"Get {source.URL} and put it in {tmp_path / 'mine'}" in ran.err
