import json

from tests.client.formats.samples.networks import IDS, assert_links


def test_json_networks_keep_their_lone_nodes(read):
    triples = [(1, 2, 2.5), (1, 3, None), (2, 3, 3)]
    items = [{"id": k + 1, "label": name} for k, name in enumerate(IDS)]
    links = [
        {"source_id": a, "target_id": b} | ({"strength": w} if w else {}) for a, b, w in triples
    ]
    assert_links(read(json.dumps({"network": {"items": items, "links": links}})))
    edges = [{"source": IDS[a - 1], "target": IDS[b - 1], "weight": w} for a, b, w in triples]
    assert_links(read(json.dumps({"nodes": [{"id": name} for name in IDS], "edges": edges})))
