"""Routes from other programs. At latitude 60°, 0.001° is 111.195 m north or 55.597 m east."""

import json

import pytest

from ugv.core.errors import InputError
from ugv.files.paths import read_path

PLACES = [(60.0, 10.0), (60.0, 10.001), (60.001, 10.0)]
METRES = [0, 55.597, 111.195j]
POSITIONS = [[east, north, 5] for north, east in PLACES]
LINE = {"type": "LineString", "coordinates": POSITIONS}


def each(form, between=""):
    return between.join(form.format(n=north, e=east) for north, east in PLACES)


def gpx(body):
    return (
        '<?xml version="1.0" encoding="UTF-8"?><!-- <by> hand -->\n'
        f'<gpx xmlns="http://www.topografix.com/GPX/1/1">{body}</gpx>'
    )


def kml(body):
    spaces = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"'
    return f"<kml {spaces}><Document>{body}</Document></kml>"


def features(*shapes):
    listed = [{"type": "Feature", "properties": None, "geometry": shape} for shape in shapes]
    return json.dumps({"features": listed, "type": "FeatureCollection"})


def item(command=16, place=(0, 0), frame=3):
    return {"command": command, "frame": frame, "params": [0, 0, 0, None, *place, 0]}


def plan(*items):
    return json.dumps({"groundStation": "QGroundControl", "mission": {"items": items}})


STOPS = [item(place=place) for place in PLACES]
RTE = "<rte><name>round</name>" + each('<rtept lat="{n}" lon="{e}"/>') + "</rte>"
MISSION = "QGC WPL 110\n" + each("0\t0\t3\t16\t0\t0\t0\t0\t{n}\t{e}\t0\t1\n")
ROUTES = {
    "gpx route": gpx(RTE),
    "gpx track": gpx("<trk>" + each('<trkseg><trkpt lon="{e}" lat="{n}"/></trkseg>') + "</trk>"),
    "gpx waypoints": gpx(each('<wpt lat="{n}" lon="{e}"><ele>3</ele></wpt>')),
    "kml line": kml(f"<LineString><coordinates>{each('{e}, {n},0 ')}</coordinates></LineString>"),
    "kml track": kml(f"<gx:Track>{each('<gx:coord>{e} {n} 0</gx:coord>')}</gx:Track>"),
    "kml points": kml(
        each("<Placemark><Point><coordinates>{e},{n}</coordinates></Point></Placemark>")
    ),
    "geojson line": json.dumps(LINE),
    "geojson features": features(None, LINE),
    "geojson points": features(*({"type": "Point", "coordinates": p} for p in POSITIONS)),
    "geojson area": features({"type": "MultiPolygon", "coordinates": [[POSITIONS]]}),
    "geojson list": json.dumps(
        [{"type": "Feature", "geometry": {"type": "Point", "coordinates": p}} for p in POSITIONS]
    ),
    "geojson with an empty point": features({"type": "Point", "coordinates": []}, LINE),
    "kml track with a gap": kml(
        f"<gx:Track><gx:coord/>{each('<gx:coord>{e},{n},0</gx:coord>')}</gx:Track>"
    ),
    "osmand": gpx(
        "<trk><trkseg>"
        + each('<trkpt lat="{n}" lon="{e}"/>')
        + '<extensions><o:route xmlns:o="https://osmand.net"/></extensions></trkseg></trk>'
        + '<rte><rtept lat="60" lon="10"/><rtept lat="60.001" lon="10"/></rte>'
    ),
    "plan below a long fence": json.dumps(
        {"fileType": "Plan", "geoFence": {"polygon": PLACES * 2000}, "mission": {"items": STOPS}}
    ),
    "polygon with names": "latitude,longitude\n" + each("{n} {e}\n"),
    "mission": MISSION,
    "plan": plan(*STOPS),
    "survey": plan({"TransectStyleComplexItem": {"Items": STOPS}}),
    "yaml": "waypoints:\n" + each("- {{lat: {n}, lon: {e}}}\n"),
    "columns": "waypoints:\n  lat: [" + each("{n}", ",") + "]\n  lon: [" + each("{e}", ",") + "]",
    "rostopic": "%time,field.latitude,field.longitude\n" + each("1,{n},{e}\n"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ROUTES)
def test_each_format_gives_the_same_metres_whatever_the_file_is_called(write, name, encoding):
    file = write("route.txt", ROUTES[name].replace("\n", "\r\n").encode(encoding))
    assert read_path(file).points == pytest.approx(METRES, abs=0.01)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (gpx('<wpt lat="1" lon="1"/>' + RTE), "took the route 'round', and ignored the loose"),
        (features(LINE, LINE), "took line 1, and ignored line 2"),
        (ROUTES["gpx track"], "3 segments were joined"),
        (MISSION + "4 0 3 177 1 2 0 0 0 0 0 1\n", "ignored command 177 (jump)"),
        (plan(item(22), *STOPS), "ignored items with no place"),
        (json.dumps({"fileType": "Plan", "items": STOPS, "complexItems": [{}]}), "the surveys"),
    ],
)
def test_what_is_not_driven_is_named(write, notices, text, words):
    assert read_path(write("route", text)).points == pytest.approx(METRES, abs=0.01)
    assert words in " ".join(notices)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (gpx(RTE)[:-12], "not valid XML"),
        (gpx(""), "no line and no points"),
        (gpx('<wpt lon="1"/>'), "latitude 1"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "entities"),
        (kml("<Point><coordinates>1</coordinates></Point>"), "a longitude and a latitude"),
        (json.dumps(LINE)[:-3], "not valid GeoJSON"),
        (json.dumps(LINE | {"coordinates": [1, 2]}), "not valid GeoJSON"),
        (json.dumps(LINE | {"crs": {"properties": {"name": "EPSG:3857"}}}), "EPSG:3857"),
        (MISSION + "4 0 3\n", "row 5"),
        (MISSION.replace("\t16\t", "\t5001\t").replace("5001", "16", 1), "this is a fence"),
        (kml("<NetworkLink><Link><href>a.kml</href></Link></NetworkLink>"), "only links"),
        (plan(item(place=(1, 2), frame=1)), "frame 1"),
        (plan({"complexItemType": "StructureScan"}), "StructureScan"),
    ],
)
def test_a_broken_route_is_refused_with_the_cause(write, text, words):
    with pytest.raises(InputError, match=words):
        read_path(write("route", text))


@pytest.mark.parametrize(
    "content",
    [
        "$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\n",
        "1 0 0 0 0 1 0 0 0 0 1 0\n1 0 0 0.5 0 1 0 0 0 0 1 2\n",
        "VERTEX_SE2 0 0.0 0.0 0.0\nVERTEX_SE2 1 1.0 0.0 0.0\n",
        "# .PCD v0.7\nVERSION 0.7\nFIELDS x y z\nPOINTS 1\nDATA ascii\n1 2 3\n",
        "ply\nformat ascii 1.0\nelement vertex 1\nend_header\n1 2 3\n",
        "P2\n3 2\n255\n0 254 0\n254 0 0\n",
        "#saved by Mission Planner 1.3\n60.1 10.1\n60.1002 10.1\n",
        "G21\nG1 X1 Y2\n",
        "<?xml version='1.0'?><osm><node lat='1' lon='2'/></osm>",
        b"PK\x03\x04\x14\0\0\0",
    ],
    ids=["NMEA", "KITTI", "g2o", "PCD", "PLY", "PGM", "fence", "G-code", "OSM", "zip"],
)
def test_a_format_that_is_not_read_is_refused_in_one_line(ugv, write, content):
    status, _, error = ugv("show", write("route.txt", content))
    assert (status, error.count("\n")) == (2, 1)


def test_a_home_position_far_from_the_mission_is_named(write, notices):
    read_path(write("route", MISSION.replace("60.0\t", "60.01\t", 1)))
    assert "home position, 1113 m from the first waypoint" in " ".join(notices)
