"""Writes one table in many ways into the folder that is given. Row i of column k holds (i * (k + 1)) % 100,
negative in a signed column and a quarter of that in a float column, except that flag is i % 2."""
import os
import sys

import h5py
import numpy as np
import pandas as pd

os.chdir(sys.argv[1])
TYPES = {"frame": "u4", "x": "f4", "y": "f8", "half": "f2", "group": "i4", "n": "i8", "small": "i1", "a_name_of_many_bytes": "u2", "flag": "?"}


def records(rows=300, order="<", align=False):
    table = np.zeros(rows, np.dtype([(name, order + kind) for name, kind in TYPES.items()], align=align))
    for k, (name, kind) in enumerate(TYPES.items()):
        whole = np.arange(rows) * (k + 1) % 100
        table[name] = {"u": whole, "i": -whole, "f": -whole / 4, "?": np.arange(rows) % 2}[kind[0]]
    return table


def write(name, data=records(), file={}, others=0, attributes=0, **options):
    with h5py.File(name + ".hdf5", "w", **file) as f:
        for i in range(others):
            f[f"other{i}" if i % 2 else f"a{i}"] = [i]
        dataset = f.create_dataset("locs", data=data, **options)
        for i in range(attributes):
            dataset.attrs[f"note{i}"] = np.arange(40)


LATEST = {"libver": "latest"}
write("read-plain")
write("read-v108", file={"libver": ("v108", "v108")}, chunks=(64,), compression="gzip", shuffle=True)
write("read-latest", file=LATEST, others=6, attributes=6, track_times=True)
write("read-ordered", file={"track_order": True}, others=3, attributes=3, track_order=True)
write("read-user-block", file={"userblock_size": 1024})
write("read-many-members", others=300, attributes=30)
write("read-big-endian", records(order=">"))
write("read-padded", records(align=True))
write("read-chunks", chunks=(2,), maxshape=(None,))
write("read-gzip", chunks=(64,), compression="gzip", shuffle=True)
write("read-empty", records(0))
compact = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
compact.set_layout(h5py.h5d.COMPACT)
write("read-compact", dcpl=compact)
frame = pd.DataFrame(records())
frame.to_hdf("read-pandas.hdf5", key="locs")
frame.to_hdf("read-pandas-zlib.hdf5", key="locs", complevel=3)

frame.to_hdf("pandas-table.hdf5", key="locs", format="table")
frame.assign(label="a").to_hdf("pandas-text.hdf5", key="locs")
frame.to_hdf("other-name.hdf5", key="clusters")
write("lzf", compression="lzf")
write("fletcher", fletcher32=True)
write("new-chunks", file=LATEST, compression="gzip")
write("dense-group", file=LATEST, others=20)
write("matrix", np.zeros((4, 3)))
write("cube", np.zeros((4, 3, 2)))
write("text", np.zeros(2, [("x", "f4"), ("label", "S4")]))
write("arrays", np.zeros(2, [("xy", "f4", 2)]))
write("nested", np.zeros(2, [("place", [("x", "f4")])]))
write("huge-integer", np.array([(2**53 + 1,)], [("id", "i8")]))
write("unwritten", None, shape=(5,), dtype=records().dtype)
write("external", external=[("values.bin", 0, h5py.h5f.UNLIMITED)])
with h5py.File("holes.hdf5", "w") as f:
    f.create_dataset("locs", (300,), records().dtype, chunks=(50,))[100:] = records(200)
with h5py.File("link.hdf5", "w") as f:
    f["locs"] = h5py.ExternalLink("read-plain.hdf5", "locs")
with h5py.File("soft-link.hdf5", "w") as f:
    f["locs"] = h5py.SoftLink("/elsewhere")
with h5py.File("named-type.hdf5", "w") as f:
    f["row"] = records().dtype
    f.create_dataset("locs", data=records(), dtype=f["row"])
