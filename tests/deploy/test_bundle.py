"""What goes into a bundle, and how it is unpacked. `make test-vm` builds and installs a real one."""

import zipfile

from deploy.bundle import unmet
from deploy.unpack import unpack


def wheel(folder, name, *requirements, files=()):
    path = folder / f"{name}-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(f"{name}.dist-info/METADATA", "".join(f"Requires-Dist: {r}\n" for r in requirements))
        for file in files:
            archive.writestr(file, "")
    return path


def test_dependencies_are_judged_for_the_pi_and_not_for_this_machine(tmp_path):
    own = wheel(
        tmp_path, "noisepost-1", "board; extra == 'pi'", "fastapi; extra == 'server'", "old>=2",
        "late; python_version >= '3.13'", "intel; platform_machine == 'x86_64'",
    )  # fmt: skip
    wheels = [own, wheel(tmp_path, "old-1"), wheel(tmp_path, "board-1", "arm; platform_machine == 'aarch64'")]
    assert {each.name for each in unmet(wheels, "3.11")} == {"old", "arm"}
    assert {each.name for each in unmet(wheels, "3.13")} == {"old", "arm", "late"}


def test_a_wheel_is_unpacked_without_its_tests_and_scripts(tmp_path):
    files = ["a/b.py", "a/tests/c.py", "a/testing/d.py", "a-1.data/scripts/e", "a-1.data/platlib/f.so"]
    unpack(wheel(tmp_path, "a-1", files=files), tmp_path / "site")
    found = {path.relative_to(tmp_path / "site").as_posix() for path in tmp_path.glob("site/**/*.*")}
    assert found == {"a/b.py", "a/testing/d.py", "f.so", "a-1.dist-info"}
