"""Files written by other libraries read back with the same pixels, axes and calibration."""

import struct
import tracemalloc
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from pylibCZIrw import czi

from histo.images.files import image_files, is_image, open_image
from histo.images.scene import PixelSize
from neurotally.errors import InputError

STACK = np.random.default_rng(0).integers(0, 4096, (5, 2, 70, 90), np.uint16)  # ZCYX
GREY = (STACK[0, 0] >> 4).astype(np.uint8)
RGB = np.moveaxis(STACK[:3, 0] >> 4, 0, -1).astype(np.uint8)


def read_all(path):
    """The first scene, and its pixels as ZCYX."""
    with open_image(path) as scenes:
        scene = scenes[0]
        return scene, np.stack([scene.read(i) for i in range(len(scene.channels))], axis=1)


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True},
        {"imagej": True, "truncate": True},  # as ImageJ saves past 4 GB
        {"imagej": True, "byteorder": ">"},
        {"ome": True, "tile": (32, 32), "compression": "zlib"},
        {"ome": True, "bigtiff": True, "tile": (16, 48)},
        {"rowsperstrip": 8, "compression": "lzw", "predictor": True},
        {"planarconfig": "separate", "photometric": "minisblack"},
        {"planarconfig": "separate", "photometric": "minisblack", "compression": "zstd"},
    ],
    ids=str,
)
def test_any_window_of_any_tiff_layout(tmp_path, options):
    path = tmp_path / "海馬 é.tif"
    tifffile.imwrite(path, STACK, metadata={"axes": "ZCYX"}, **options)
    with open_image(path) as (scene,):
        assert scene.sizes == {"Z": 5, "C": 2, "Y": 70, "X": 90}

        @given(st.integers(0, 1), st.slices(5), st.slices(70), st.slices(90))
        def check(channel, z, y, x):
            np.testing.assert_array_equal(scene.read(channel, z=z, y=y, x=x), STACK[z, channel, y, x])

        check()


def test_channels_before_planes_and_interleaved(tmp_path):
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK.swapaxes(0, 1), metadata={"axes": "CZYX"})
    tifffile.imwrite(
        tmp_path / "b.tif", np.moveaxis(STACK, 1, -1), planarconfig="contig", metadata={"axes": "ZYXC"}
    )
    for name in ("a.ome.tif", "b.tif"):
        np.testing.assert_array_equal(read_all(tmp_path / name)[1], STACK)


def test_imagej_calibration_and_channel_labels(tmp_path):
    metadata = {"axes": "ZCYX", "unit": "nm", "spacing": 1500, "Labels": ["DAPI", "GAD65"] * 5}
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, resolution=(1 / 250, 1 / 250), metadata=metadata)
    scene, _ = read_all(tmp_path / "a.tif")
    assert (scene.pixel_size, scene.channels) == (PixelSize(0.25, 0.25, 1.5), ("DAPI", "GAD65"))


@pytest.mark.parametrize("imagej", [False, True])
@pytest.mark.parametrize(
    ("resolution", "unit", "expected"),
    [
        *[(dpi, "INCH", None) for dpi in (1, 72, 96, 300, 1200, 2400)],
        (37.8, "CENTIMETER", None),
        (4, "NONE", None),
        (20000, "CENTIMETER", 0.5),
        (50800, "INCH", 0.5),
    ],
)
def test_screen_and_print_resolutions_are_no_pixel_size(tmp_path, imagej, resolution, unit, expected):
    tifffile.imwrite(
        tmp_path / "a.tif", GREY, imagej=imagej, resolution=(resolution,) * 2, resolutionunit=unit
    )
    assert read_all(tmp_path / "a.tif")[0].pixel_size.x == expected


def test_every_scene_of_an_ome_tiff_with_its_own_metadata(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as writer:
        channels = {"Name": ["PV", "GAD65"], "Color": [-16776961, 16711935]}
        metadata = {
            "axes": "ZCYX",
            "Name": "CA1",
            "PhysicalSizeX": 0.3,
            "SignificantBits": 12,
            "Channel": channels,
        }
        writer.write(STACK, metadata=metadata)
        writer.write(GREY, metadata={"Name": "CA3", "PhysicalSizeX": 600, "PhysicalSizeXUnit": "nm"})
    with open_image(tmp_path / "a.ome.tif") as (first, second):
        assert (first.label, first.channels, first.saturation) == ("CA1", ("PV", "GAD65"), 4095)
        assert first.colors == ((1, 0, 0), (0, 1, 0))
        assert (first.pixel_size, second.pixel_size) == (PixelSize(0.3, 0.3), PixelSize(0.6, 0.6))
        np.testing.assert_array_equal(second.read()[0], GREY)


def test_ome_tiff_over_two_files_is_read_once(tmp_path):
    data = "".join(
        f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1"><UUID FileName="c{c}.ome.tif">urn:uuid:{c}</UUID></TiffData>'
        for c in (0, 1)
    )
    for c in (0, 1):
        xml = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{c}">'
            '<Image ID="Image:0"><Pixels DimensionOrder="XYCZT" Type="uint16" SizeX="90" SizeY="70" SizeC="2" '
            f'SizeZ="1" SizeT="1">{data}</Pixels></Image></OME>'
        )
        tifffile.imwrite(tmp_path / f"c{c}.ome.tif", STACK[0, c], description=xml, metadata=None)
    np.testing.assert_array_equal(read_all(tmp_path / "c0.ome.tif")[1], STACK[:1])
    assert image_files(tmp_path / "c0.ome.tif") == [tmp_path / "c1.ome.tif"]
    with pytest.raises(InputError, match="begins in c0"):
        open_image(tmp_path / "c1.ome.tif")
    (tmp_path / "c1.ome.tif").unlink()
    with pytest.raises(InputError, match="lacks some of the planes"):
        open_image(tmp_path / "c0.ome.tif")


def test_unlabelled_pages_are_a_stack_of_unknown_step(tmp_path):
    pages = [Image.fromarray(plane) for plane in STACK[:, 0]]
    pages[0].save(tmp_path / "pillow.tif", save_all=True, append_images=pages[1:])
    tifffile.imwrite(tmp_path / "whole.tif", STACK[:, 0])
    for plane in STACK[:, 0]:
        tifffile.imwrite(tmp_path / "appended.tif", plane, append=True)
    for path in tmp_path.iterdir():
        scene, pixels = read_all(path)
        np.testing.assert_array_equal(pixels, STACK[:, :1])
        assert scene.pixel_size.z is None and "z-stack" in scene.notes[0]


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_alpha_palettes_and_grey_saved_as_colour(tmp_path, suffix):
    green = Image.fromarray(GREY)
    green.putpalette([value for i in range(256) for value in (0, i, 0)])
    photo = Image.fromarray(RGB).quantize(200)
    cases = [
        (Image.fromarray(RGB).convert("RGBA"), RGB),
        (Image.fromarray(GREY).convert("LA"), GREY[..., None]),
        (Image.fromarray(GREY).convert("RGB"), GREY[..., None]),
        (green, GREY[..., None]),
        (photo, np.asarray(photo.convert("RGB"))),
    ]
    for picture, expected in cases:
        picture.save(tmp_path / f"a{suffix}", dpi=(300, 300))
        scene, pixels = read_all(tmp_path / f"a{suffix}")
        np.testing.assert_array_equal(np.moveaxis(pixels[0], 0, -1), expected)
        assert scene.is_rgb == (expected.shape[-1] == 3) and scene.pixel_size.x is None


@pytest.mark.parametrize("samples", [1, 2, 3, 4])
def test_png_keeps_16_bits(tmp_path, samples):
    values = np.moveaxis(STACK[:samples, 0], 0, -1).copy()
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(values.squeeze()))
    np.testing.assert_array_equal(read_all(tmp_path / "a.png")[1][0], STACK[: 3 if samples > 2 else 1, 0])


def test_other_tiff_pixel_types(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, GREY, photometric="miniswhite")
    scene, pixels = read_all(path)
    assert scene.min_is_white and scene.notes and (pixels == GREY).all()
    tifffile.imwrite(path, STACK[0, 0] / np.float32(7))
    scene, pixels = read_all(path)
    assert scene.saturation is None and (pixels == STACK[0, 0] / np.float32(7)).all()
    tifffile.imwrite(path, np.moveaxis(RGB, -1, 0), photometric="rgb", planarconfig="separate", tile=(32, 32))
    with open_image(path) as (scene,):
        np.testing.assert_array_equal(scene.read_rgb()[0], RGB)
    tifffile.imwrite(path, RGB, compression="jpeg", tile=(32, 32))
    with open_image(path) as (scene,):
        np.testing.assert_array_equal(scene.read_rgb()[0], tifffile.imread(path))


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_zarr(tmp_path, version):
    path = tmp_path / "m01.ome.zarr"
    group = zarr.open_group(path, mode="w", zarr_format=2 if version == "0.4" else 3)
    datasets = []
    for level, step in enumerate((1, 2)):
        values = STACK.swapaxes(0, 1)[None, ..., ::step, ::step]
        group.create_array(str(level), data=values, chunks=(1, 1, 1, 32, 32))
        scale = [{"type": "scale", "scale": [1, 1, 2, 0.5 * step, 0.5 * step]}]
        datasets.append({"path": str(level), "coordinateTransformations": scale})
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}, {"name": "z", "type": "space"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    attributes = {
        "multiscales": [{"version": version, "axes": axes, "datasets": datasets}],
        "omero": {"channels": [{"label": "DAPI", "color": "0000FF"}, {"label": "Fos"}]},
    }
    group.attrs.update(attributes if version == "0.4" else {"ome": attributes})
    scene, pixels = read_all(path)
    np.testing.assert_array_equal(pixels, STACK)
    assert (scene.channels, scene.colors, len(scene.levels)) == (("DAPI", "Fos"), ((0, 0, 1), None), 2)
    assert scene.pixel_size == PixelSize(0.5, 0.5, None)  # z has no unit
    assert is_image(path)


def test_czi_scenes_of_different_depth(tmp_path):
    path = tmp_path / "海馬.czi"
    with czi.create_czi(str(path)) as file:
        for scene, depth in enumerate((5, 2)):
            for z, c in np.ndindex(depth, 2):
                file.write(
                    STACK[z, c, ..., None],
                    location=(500 * scene - 40, 7),
                    plane={"Z": z, "C": c},
                    scene=scene,
                )
        file.write_metadata(channel_names={0: "DAPI", 1: "Fos"}, scale_x=5e-7, scale_y=5e-7, scale_z=2e-6)
    with open_image(path) as (deep, shallow):
        assert (deep.channels, deep.pixel_size) == (("DAPI", "Fos"), PixelSize(0.5, 0.5, 2))
        np.testing.assert_array_equal(deep.read(1, y=slice(10, 30), x=slice(50, 99)), STACK[:, 1, 10:30, 50:])
        np.testing.assert_array_equal(shallow.read(0), STACK[:2, 0])
    with pytest.raises(InputError, match="closed"):
        deep.read()


def test_czi_mosaic_is_one_rgb_picture_with_white_gaps(tmp_path):
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for x in (0, 90, 4301):
            file.write(RGB[..., ::-1].copy(), location=(x, 0))
    with open_image(tmp_path / "a.czi") as (scene,):
        np.testing.assert_array_equal(scene.read_rgb(x=slice(0, 180))[0], np.hstack([RGB, RGB]))
        picture, step = scene.overview(None, max_size=600)
        assert (picture[:, 100:400] == 255).all() and picture.shape[1] * step == pytest.approx(4391, abs=8)


@pytest.mark.parametrize(
    "options", [{}, {"tile": (256, 256), "compression": "zlib"}, {"compression": "zlib"}], ids=str
)
def test_a_window_of_a_large_section_needs_little_memory(tmp_path, options):
    section = np.zeros((3000, 9000), np.uint16)
    section[2000:2070, 8000:8090] = STACK[0, 0]
    tifffile.imwrite(tmp_path / "a.tif", section, **options)
    tracemalloc.start()
    with open_image(tmp_path / "a.tif") as (scene,):
        window = scene.read(y=slice(2000, 2070), x=slice(8000, 8090))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(window[0], STACK[0, 0])
    assert peak < section.nbytes / 10


@pytest.mark.parametrize(
    "options",
    [{}, {"metadata": None}, {"metadata": None, "compression": "zlib"}, {"imagej": True}, {"ome": True}],
    ids=str,
)
def test_a_tiff_cut_anywhere_is_refused_or_whole(tmp_path, options):
    path, stack = tmp_path / "a.tif", STACK[:, 0, :8, :8]
    tifffile.imwrite(path, stack, **{"metadata": {"axes": "ZYX"}, **options})
    whole = path.read_bytes()
    for length in range(0, len(whole), 13):
        path.write_bytes(whole[:length])
        try:
            pixels = read_all(path)[1]
        except InputError as error:
            assert "\n" not in str(error)
        else:
            np.testing.assert_array_equal(pixels[:, 0], stack, f"cut at {length}")


@pytest.mark.parametrize("suffix", [".png", ".jpg"])
def test_a_cut_picture_is_refused(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    Image.fromarray(RGB).save(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="cut short"):
        read_all(path)


def test_wrong_kinds_and_absurd_sizes(tmp_path):
    (tmp_path / "text.tif").write_text("not an image")
    Image.fromarray(GREY).save(tmp_path / "huge.png")
    png = bytearray((tmp_path / "huge.png").read_bytes())
    png[16:24] = struct.pack(">II", 500_000, 500_000)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    (tmp_path / "huge.png").write_bytes(png)
    for name, message in [
        ("text.tif", "supported format"),
        ("none.tif", "no such"),
        ("huge.png", "limit"),
        ("", "folder"),
    ]:
        with pytest.raises(InputError, match=message):
            open_image(tmp_path / name)


def test_label_images_beside_an_image_are_not_inputs(tmp_path):
    names = [
        "m1.TIF",
        "m1_regions.tif",
        "m1_labels.png",
        "m1_cp_masks.tif",
        "m2_roi.tif",
        "._m1.tif",
        "m1.csv",
    ]
    for name in names:
        (tmp_path / name).touch()
    assert [name for name in names if is_image(tmp_path / name)] == ["m1.TIF", "m2_roi.tif"]
