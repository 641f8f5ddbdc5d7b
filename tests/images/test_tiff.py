import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image, ImageOps

from sposhcat import SposhcatError
from sposhcat.files import signature
from sposhcat.images.frame import Frame
from sposhcat.images.registry import identify, open_image, read_frame

RGB = np.random.default_rng(0).integers(1000, 3000, (48, 64, 3)).astype(np.uint16)
GREY = RGB @ [0.25, 0.5, 0.25]
BYTES = (RGB[..., 0] // 100).astype(np.uint8)
STAMP = "2016:08:12 22:30:15"


def pixels(path):
    return open_image(path).pixels().values()


def as_ingested(path, shape, **more):
    return Frame(identify(path)[0], "a", datetime.min, 1, *shape[::-1], None, path, *signature(path), **more)


def write_dng(path, mosaic):
    """As cameras write it: a thumbnail with the tags, and the sensor's pixels in a page under that."""
    tags = [(50706, "B", 4, (1, 4, 0, 0)), (50708, "s", 0, "Test"), (271, "s", 0, "Test"), (33434, "2I", 1, (5, 2))]
    tags += [(36867, "s", 0, STAMP), (274, "H", 1, 6)]
    with tifffile.TiffWriter(path) as file:
        file.write(
            np.zeros((40, 60, 3), np.uint8), photometric="rgb", subfiletype=1, subifds=1, extratags=tags, metadata=None
        )
        pattern = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50717, "H", 1, 16383)]
        file.write(mosaic, photometric=32803, extratags=pattern, metadata=None)


@pytest.mark.parametrize("compression", [None, "zlib", "lzw", "packbits"])
@pytest.mark.parametrize("dtype", ["<u2", ">u2", "f4"])
@pytest.mark.parametrize("separate", [False, True])
def test_colours_together_or_in_planes_in_any_number_type(separate, dtype, compression):
    values = np.moveaxis(RGB, -1, 0) if separate else RGB
    layout = "separate" if separate else "contig"
    tifffile.imwrite("a.tif", values.astype(dtype), photometric="rgb", planarconfig=layout, compression=compression)
    assert pixels("a.tif") == pytest.approx(GREY)


@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGBA", "CMYK", "YCbCr"])
def test_what_pillow_writes(mode):
    Image.fromarray(BYTES).convert("RGB").convert(mode, palette=Image.Palette.ADAPTIVE).save("a.tif")
    assert pixels("a.tif") == pytest.approx(BYTES, abs=1)


def test_white_as_zero_and_one_bit():
    tifffile.imwrite("a.tif", 255 - BYTES, photometric="miniswhite")
    assert np.array_equal(pixels("a.tif"), BYTES)
    Image.fromarray(np.tri(48, 64, dtype=bool)).save("mask.tif", compression="group4")
    assert np.array_equal(pixels("mask.tif") > 0, np.tri(48, 64))


@pytest.mark.parametrize("thumbnail_first", [False, True])
def test_a_thumbnail_page_is_passed_over_but_its_time_is_read(thumbnail_first):
    with tifffile.TiffWriter("a.tif") as file:
        for number, step in enumerate([4, 1] if thumbnail_first else [1, 4]):
            file.write(RGB[::step, ::step], photometric="rgb", datetime=None if number else STAMP)
    assert pixels("a.tif") == pytest.approx(GREY)
    assert open_image("a.tif").description.header["DATETIME"] == STAMP


def test_the_exif_time_and_exposure_are_read_as_from_a_jpeg():
    exif, tag = Image.Exif(), ExifTags.Base
    exif[ExifTags.IFD.Exif] = {
        tag.DateTimeOriginal: STAMP,
        tag.SubsecTimeOriginal: "25",
        tag.OffsetTimeOriginal: "+03:00",
        tag.ExposureTime: 2.5,
    }
    for name in ("a.tif", "a.jpg"):
        Image.fromarray(BYTES).save(name, exif=exif.tobytes())
        header = open_image(name).description.header
        assert (header["DATETIMEORIGINAL"], header["EXPOSURETIME"]) == (f"{STAMP}.25+03:00", "2.500000000 s")


def test_a_stack_and_a_file_cut_short_are_refused():
    tifffile.imwrite("stack.tif", np.tile(BYTES, (5, 1, 1)))
    with pytest.raises(SposhcatError, match="has 5 planes"):
        identify("stack.tif")
    tifffile.imwrite("a.tif", RGB, photometric="rgb", rowsperstrip=4, compression="zlib")
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:-500])
    with pytest.raises(SposhcatError, match="is cut short"):
        identify("a.tif")


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_orientation_tag_turns_nothing_but_the_tiffs_of_older_catalogues(orientation):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    for name in ("a.tif", "a.jpg", "a.png"):
        Image.fromarray(BYTES).save(name, exif=exif, **{"quality": 100} if name == "a.jpg" else {})
        assert pixels(name) == pytest.approx(BYTES, abs=2)
    with Image.open("a.png") as image:
        turned = np.array(ImageOps.exif_transpose(image))
    assert np.array_equal(read_frame(as_ingested("a.tif", turned.shape, is_turned=True)).values(), turned)


@pytest.mark.parametrize("name", ["a.dng", "a.NEF", "a.tif"])
def test_a_raw_file_gives_the_sensors_linear_pixels(name, empty):
    mosaic = np.tile(np.array([[400, 1000], [1000, 600]], np.uint16), (100, 150))
    mosaic[60:62, 200:202] += 4000
    Path("night").mkdir()
    write_dng(f"night/{name}", mosaic)
    found = open_image(f"night/{name}").pixels()
    assert found.linear and found.stored.shape == (200, 300)
    assert np.median(found.values()) == 750 and (found.values() - 750)[58:64, 198:204].sum() == pytest.approx(16000)
    empty.add_station("a", 37, 22, 0)
    assert empty.ingest("night", "a", timezone="UTC").added == 1
    assert empty.sql("SELECT start_utc, exposure_s, width_px FROM frames") == [
        {"start_utc": datetime(2016, 8, 12, 22, 30, 15), "exposure_s": 2.5, "width_px": 300}
    ]


def test_a_raw_file_that_cannot_be_read_is_refused_by_name(monkeypatch):
    write_dng("a.dng", np.full((200, 300), 500, np.uint16))
    with pytest.raises(SposhcatError, match="its thumbnail of 60 x 40 was ingested"):
        read_frame(as_ingested("a.dng", (40, 60)))
    tifffile.imwrite("a.nef", RGB[..., 0].astype(np.uint8))
    with pytest.raises(SposhcatError, match=r"raw file \(NEF\) that LibRaw cannot decode"):
        identify("a.nef")
    Path("a.cr3").write_bytes(b"\0\0\0\x18ftypcrx " + bytes(200))
    with pytest.raises(SposhcatError, match=r"raw file \(CR3\).*convert it to DNG"):
        identify("a.cr3")
    monkeypatch.setitem(sys.modules, "rawpy", None)
    with pytest.raises(SposhcatError, match=r"raw file \(DNG\), which needs rawpy"):
        identify("a.dng")
