"""Writes MATLAB files of each version."""

import h5py
import numpy as np
from scipy.io import savemat

VERSIONS = ("v6", "v7", "v7.3")


def cell(*entries):
    array = np.empty(len(entries), object)
    for number, entry in enumerate(entries):
        array[number] = entry
    return array


def store(group, name, value):
    """As MATLAB does with -v7.3: axes reversed, text in UTF-16, and cells as references."""
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for key, entry in value.items():
            store(node, key, entry)
    elif not np.size(value):
        node, kind = group.create_dataset(name, data=[0, 0]), "double"
        node.attrs["MATLAB_empty"] = 1
    elif isinstance(value, str):
        codes = np.frombuffer(value.encode("utf-16-le"), "<u2")
        node, kind = group.create_dataset(name, data=codes[:, None]), "char"
    elif np.asarray(value).dtype.names:
        return store(group, name, {key: value[key] for key in value.dtype.names})
    elif np.asarray(value).dtype == object:
        pool = group.file.require_group("#refs#")
        references = [[store(pool, str(len(pool)), entry).ref] for entry in value]
        node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
    else:
        node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def structs(fields, *entries):
    array = np.empty(len(entries), [(field, object) for field in fields.split()])
    array[:] = list(entries)
    return array


def write_mat(path, version, variables):
    if version != "v7.3":
        savemat(path, variables, appendmat=False, do_compression=version == "v7")
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return path
