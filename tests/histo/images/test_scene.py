import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from skimage.measure import block_reduce

from histo.images.choices import pick_channel, require_still, resolve_pixel_size, resolve_z_step
from histo.images.files import open_image
from histo.images.lazy import pyramid
from histo.images.scene import Level, PixelSize, Scene
from neurotally.errors import InputError, InputWarning

STACK = np.random.default_rng(0).integers(0, 4000, (3, 48, 4200), np.uint16)


def scene_of(sizes=(), **metadata):
    level = Level(48, 4200, lambda index, y, x: STACK[index["Z"], y, x])
    sizes = {"Z": 3, "Y": 48, "X": 4200, **dict(sizes)}
    return Scene(path=Path("a.tif"), sizes=sizes, dtype=STACK.dtype, levels=[level], **metadata)


def test_channels_by_name_or_number_from_one():
    scene = scene_of({"C": 4}, stored_names=["DAPI", "Alexa Fluor 488", "Alexa Fluor 546", ""])
    assert [pick_channel(scene, c) for c in ("dapi", "2", 3, "546", "channel 4")] == [0, 1, 2, 2, 3]
    for wrong in ("GFP", "0", 5, "Alexa", None):
        with pytest.raises(InputError, match=r"1 = DAPI, 2 = Alexa Fluor 488.*--marker"):
            pick_channel(scene, wrong, flag="--marker")
    assert pick_channel(scene_of(), None) == 0


def test_pixel_size_is_given_or_stored_and_never_guessed():
    scene = scene_of(pixel_size=PixelSize(0.6251, 0.6251))
    with warnings.catch_warnings(action="error"):
        assert (resolve_pixel_size(scene, None), resolve_pixel_size(scene, 0.63)) == (0.6251, 0.63)
    with pytest.warns(InputWarning, match="0.6251"):
        assert resolve_pixel_size(scene, 1.25) == 1.25
    with pytest.raises(InputError, match="--pixel-size"):
        resolve_pixel_size(scene_of(), None)
    with pytest.raises(InputError, match="not square"):
        resolve_pixel_size(scene_of(pixel_size=PixelSize(0.5, 1)), None)
    with pytest.raises(InputError, match="--z-step"):
        resolve_z_step(scene, None)


@pytest.mark.parametrize(
    ("sizes", "cause"), [({"T": 5}, "time series"), ({"λ": 9}, "9 steps"), ({"Y": 1}, "xz")]
)
def test_only_still_images_are_analysed(sizes, cause):
    with pytest.raises(InputError, match=cause):
        require_still(scene_of(sizes))


def test_twelve_bits_in_sixteen_are_seen_from_their_ceiling():
    scene, bright = scene_of(), STACK.astype(int) * 2
    assert scene.saturation_in(STACK) == 65535
    assert scene.saturation_in(np.minimum(bright, 4095)) == 4095
    assert scene.saturation_in(np.minimum(bright, 4095) * 16) == 65520


def test_overview_is_block_means_of_the_projection():
    picture, step = scene_of().overview(0, max_size=700)
    assert step == 6
    np.testing.assert_allclose(picture, block_reduce(STACK.max(axis=0), 6, np.mean), atol=0.51)


@given(st.integers(-3, 2) | st.slices(3), st.slices(12), st.integers(0, 1049) | st.slices(1050))
def test_pyramid_levels_index_like_arrays(z, y, x):
    levels = pyramid(scene_of(), 0)
    assert [level.shape[2] for level in levels] == [4200, 2100, 1050, 525]
    np.testing.assert_array_equal(levels[0][z, y, x], STACK[z, y, x])
    np.testing.assert_allclose(
        levels[2][z, y, x], STACK.reshape(3, 12, 4, -1, 4).mean((2, 4))[z, y, x], atol=0.51
    )


def test_stored_pyramid_levels_are_used(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as writer:
        writer.write(np.zeros((64, 8192), np.uint8), subifds=1, tile=(64, 256))
        writer.write(np.full((16, 2048), 7, np.uint8), subfiletype=1)
    with open_image(tmp_path / "a.ome.tif") as (scene,):
        assert [(level.shape[1], np.max(level)) for level in pyramid(scene, 0)] == [
            (8192, 0),
            (4096, 0),
            (2048, 7),
            (1024, 7),
        ]
        picture, step = scene.overview()
        assert step == 8 and (picture == 7).all()
