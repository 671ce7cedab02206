"""What reading a file of distances asks of the map: its removed landmarks, and old distances."""

import numpy as np

import trigpoint
from trigpoint._errors import Advice
from trigpoint._rpc.steps import blocking
from trigpoint.cli._terminal import note
from trigpoint_proto.codec import read_array
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_worker.core.arrays import spans

# Of the largest distance. Less is rounding, and would hardly show on the map.
_TOLERANCE = 0.01
_NUMBERS_IN_ANSWER = 2**20


@blocking
async def removed(target: trigpoint.Map, landmarks: list[str]) -> set[str]:
    return set(landmarks).difference((await target._get(landmarks, skip_absent=True)).ids)


@blocking
async def require_unchanged(target: trigpoint.Map, file: str, given: trigpoint.Distances) -> None:
    """New distances on another scale than the old ones would put the new objects elsewhere."""
    described = target._handle.described
    if not (described.message.stores_objects and described.takes_conditions):
        note(f"{file}: its old distances are not checked, as the map cannot give its own")
        return
    ids, landmarks = list(given.ids or ()), described.target.landmark_ids
    rows, columns = ({id_: at for at, id_ in enumerate(n)} for n in (ids, given.columns or ids))
    shared = [at for at, id_ in enumerate(landmarks) if id_ in columns]
    in_file = [columns[landmarks[at]] for at in shared]
    largest, worst, fault = 0.0, 0.0, ""
    for some in spans(len(ids), max(1, _NUMBERS_IN_ANSWER // max(len(landmarks), 1_000))):
        request = pb.GetPointsRequest(ids=ids[some], skip_absent=True, with_distances=True)
        response = await target._call("GetPoints", request)
        if not (shared and (found := response.points.ids)):
            continue
        old = read_array(response.distances)[:, shared]
        new = given.matrix[np.ix_([rows[id_] for id_ in found], in_file)]
        largest = np.fmax.reduce(old, axis=None, initial=largest)
        change = np.nan_to_num(np.abs(new - old))
        if change[at := np.unravel_index(change.argmax(), change.shape)] > worst:
            pair = f"{found[at[0]]}→{landmarks[shared[at[1]]]}"
            worst, fault = change[at], f"{pair} is {new[at]:.6g}, but {old[at]:.6g} on the map"
    if worst > _TOLERANCE * largest:
        raise trigpoint.InvalidInput(
            f"{file}: distances among the objects on the map have changed, so the new ones would "
            f"not agree with them: {fault}.",
            [
                Advice(
                    "fit the whole file with {name} {replace} {align_to}",
                    name=target.name,
                    replace=True,
                    align_to=target.name,
                ),
                "give only the new objects' rows if those are comparable",
            ],
        )
