"""Files from microscopes, against the values that their own readers give."""

import json

import numpy as np
import pytest

from histo.images.files import open_image
from neurotally.errors import InputError

pytestmark = pytest.mark.realdata

# name: scenes, sizes, pixel size, z step, channels
EXPECTED = {
    "CellDivision_T3_Z6_CH1_X300_Y200_DCV_ZSTD.czi": (1, "T3 Z6 Y200 X300", 0.0906, 0.32, ["LED555"]),
    "DAPI_GFP.czi": (1, "C2 Y640 X640", None, None, None),
    "Image_XY01_00001_CH1.tif": (1, "Y360 X480", 7.5488, None, None),
    "LeicaLASX_wavelength-sweep_example.lif": (3, "λ20 Y64 X64", 0.10481, None, None),
    "RGB-8bit.czi": (1, "Y624 X924 S3", 1.0833, None, ["red", "green", "blue"]),
    "cells-2c.ome.tif": (1, "C2 Y131 X93", 0.25, None, None),
    "cells-2z.ome.tif": (1, "Z2 Y131 X93", 0.25, 1.0, None),
    "cells-gray16.tif": (1, "Y131 X93", 0.25, None, None),
    "cells.tif": (1, "Y131 X93 S3", 0.25, None, None),
    "example-multichannel.nd2": (1, "C4 Y256 X256", 0.32339, None, ["Mono", "DAPI", "FITC BP", "TRITC BP"]),
    "example-zstack.nd2": (1, "Z11 Y128 X128", 0.32339, 6.0, ["FITC BP"]),
    "small.svs": (1, "Y16 X16 S3", 0.499, None, None),
    "test.lsm": (1, "C3 Y512 X512", 0.41513, None, ["Ch1-T1", "ChS1-T2", "Ch2-T3"]),
    "test.oib": (1, "C3 Y256 X256", 0.177, None, ["CH1", "Alexa Fluor 546", "TD1"]),
    "tiles_z.czi": (1, "Z2 C2 Y512 X510", 0.8303, 4.0, ["Ch1", "T PMT"]),
    "xyz_8bit__mitotic_plate_badZcalibrated.tif": (1, "Z6 Y263 X263", 0.085196, None, None),
    "xyz_8bit__mitotic_plate_calibrated.tif": (1, "Z6 Y263 X263", 0.085196, 3.0, None),
    "xyz__multiple_images.czi": (2, "Z2 Y251 X251", 0.1956, 0.3, ["ChA"]),
    "xz-example.lif": (3, "T20 C2 Z128 X128", 0.14028, 0.14028, ["FITC", "TRITC"]),
}


@pytest.fixture
def folder(data):
    return data / "histo" / "vendor_files"


@pytest.mark.parametrize("name", EXPECTED)
def test_info(cli, folder, name):
    scenes, sizes, x, z, channels = EXPECTED[name]
    status, output = cli("info", folder / name, "--json")
    info = json.loads(output)
    assert status == 0 and len(info["scenes"]) == scenes
    assert info["sizes"] == {word[0]: int(word[1:]) for word in sizes.split()}
    assert [info["pixel_size_um"][axis] for axis in "xz"] == [
        v and pytest.approx(v, rel=1e-3) for v in (x, z)
    ]
    assert channels in (None, info["channels"])


def reference_arrays(path):
    """Each scene's axes and pixels, read whole by the format's library."""
    import liffile
    import nd2
    import oiffile
    import tifffile
    from pylibCZIrw import czi

    if path.suffix == ".lif":
        with liffile.LifFile(path) as file:
            return [(image.dims, image.asarray()) for image in file.images]
    if path.suffix == ".nd2":
        with nd2.ND2File(path) as file:
            return [(list(file.sizes), file.asarray())]
    if path.suffix == ".oib":
        return [("CYX", oiffile.imread(path))]
    if path.suffix == ".czi":
        with czi.open_czi(str(path)) as file:
            shape = [file.total_bounding_box[axis][1] for axis in "TCZ"]
            planes = [dict(zip("TCZ", place, strict=True)) for place in np.ndindex(*shape)]
            scenes = [
                np.array([file.read(plane=plane, scene=scene)[..., ::-1] for plane in planes])
                for scene in file.scenes_bounding_rectangle or [None]
            ]
            return [("TCZYXS", values.reshape(*shape, *values.shape[1:])) for values in scenes]
    with tifffile.TiffFile(path) as file:
        return [(file.series[0].axes, file.asarray())]


@pytest.mark.parametrize("name", EXPECTED)
def test_pixels_of_every_scene(folder, name):
    with open_image(folder / name) as scenes:
        for scene, (axes, values) in zip(scenes, reference_arrays(folder / name), strict=True):
            sizes = dict(zip(axes, values.shape, strict=True))
            last = {axis: size - 1 for axis, size in sizes.items() if axis not in "ZYXCS"}
            for channel in range(len(scene.channels)):
                index = {"C": 0, "S": 0, **last, "S" if scene.is_rgb else "C": channel}
                expected = values[tuple(index.get(axis, slice(None)) for axis in axes)]
                kept = [axis for axis in axes if axis in "ZYX"]
                expected = expected.transpose([kept.index(a) for a in "ZYX" if a in kept]).reshape(
                    scene.shape
                )
                np.testing.assert_array_equal(
                    scene.read_at(last, channel, x=slice(3, None)), expected[..., 3:]
                )


@pytest.mark.parametrize("name", EXPECTED)
def test_half_a_file_is_refused(folder, tmp_path, name):
    whole = (folder / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError), open_image(tmp_path / name) as scenes:
        scenes[-1].read(len(scenes[-1].channels) - 1)


def test_bit_depth_and_acquisition_settings(folder):
    with open_image(folder / "test.oib") as (oib,), open_image(folder / "test.lsm") as (lsm,):
        assert (oib.saturation, oib.acquisition["channel 1 voltage"]) == (4095, 1050)
        assert lsm.acquisition["track 2 laser 488 nm power"] == 2
