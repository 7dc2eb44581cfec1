"""Builds one archive that installs a terminal on 64-bit Raspberry Pi OS with no compiler and no network.

It runs on any Debian machine, and cross-compiles whatever has no wheel.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import zipfile
from collections.abc import Iterable, Iterator
from email.parser import BytesHeaderParser
from pathlib import Path

import click
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

CHECKOUT = Path(__file__).resolve().parents[1]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "noisepost"
PYTHONS = {"bookworm": "3.11", "trixie": "3.13"}
EXTRAS = "[alsa,pi]"
WITHOUT_WHEELS = ("pyalsaaudio", "rpi-gpio")
SOURCES = ("pyproject.toml", "setup.py", "MANIFEST.in", "README.md", "native", "device", "server")
COMPILER = "aarch64-linux-gnu-gcc"
_GLIBC = 36  # 2.36, Bookworm's
_PLATFORMS = ["linux_aarch64", "manylinux2014_aarch64"] + [
    f"manylinux_2_{minor}_aarch64" for minor in range(17, _GLIBC + 1)
]
_LITTER = shutil.ignore_patterns("__pycache__", "*.so", "*.o", "*.egg-info")


def say(text: str) -> None:
    click.echo(f"==> {text}", err=True)


def run(*command: object, env: dict[str, str] | None = None) -> str:
    """The command's output. It is shown only if the command fails."""
    words = list(map(str, command))
    done = subprocess.run(words, env=os.environ | (env or {}), capture_output=True, text=True, check=False)
    if done.returncode:
        raise click.ClickException(f"{' '.join(words[:4])} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def need(**packages: str) -> None:
    """Each keyword is a Debian package, and its value a program from it."""
    if missing := [name.replace("_", "-") for name, tool in packages.items() if not shutil.which(tool)]:
        raise click.ClickException(f"some tools are missing; run: sudo apt install {' '.join(missing)}")


def digest(*parts: str | Path) -> str:
    """A short name for these texts, and for the contents of these files and folders."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, str):
            total.update(part.encode())
            continue
        for path in sorted(part.rglob("*")) if part.is_dir() else [part]:
            if path.is_file() and path.suffix not in (".pyc", ".so"):
                total.update(path.name.encode() + path.read_bytes())
    return total.hexdigest()[:12]


def unpack_debian(suite: str, packages: Iterable[str], root: Path) -> None:
    """Unpack arm64 packages and all that they need. Nothing of theirs is run, so nothing is emulated."""
    run(
        "mmdebstrap", "--variant=extract", "--architectures=arm64", f"--include={','.join(packages)}",
        *(["--mode=chrootless"] if os.geteuid() else []), suite, root,
    )  # fmt: skip
    for name in ("bin", "sbin", "lib"):
        if not (root / name).is_symlink():
            if (root / name).exists():
                run("cp", "-aln", root / name, root / "usr")
                shutil.rmtree(root / name)
            (root / name).symlink_to(f"usr/{name}")


def _sysroot(suite: str) -> Path:
    """The headers and libraries of the Pi's system."""
    root = CACHE / f"sysroot-{suite}"
    if not root.exists():
        say(f"Fetching the headers of {suite}")
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            draft = Path(folder) / "root"
            unpack_debian(suite, ["libc6-dev", "libasound2-dev", f"libpython{PYTHONS[suite]}-dev"], draft)
            for link in (draft / "usr/lib/aarch64-linux-gnu").glob("*.so"):
                if link.is_symlink() and link.readlink().is_absolute():
                    target = link.readlink().name
                    link.unlink()
                    link.symlink_to(target)
            draft.rename(root)
    return root


def _cross_compile(source: str | Path, suite: str, into: Path) -> None:
    """This machine's Python drives the build; the compiler sees only the other's headers."""
    python, root = PYTHONS[suite], _sysroot(suite)
    tag, usr = python.replace(".", ""), root / "usr"
    compiler = f"{COMPILER} --sysroot={root}"
    env = {
        "CC": f"{compiler} -I{usr}/include/python{python}",
        "LDSHARED": f"{compiler} -shared -s -L{usr}/lib/aarch64-linux-gnu",
        "CFLAGS": f"-O2 -DNDEBUG -fcommon -isystem {usr}/include/aarch64-linux-gnu -isystem {usr}/include",
        "_PYTHON_HOST_PLATFORM": "linux-aarch64",
        "SETUPTOOLS_EXT_SUFFIX": f".cpython-{tag}-aarch64-linux-gnu.so",
    }
    with tempfile.TemporaryDirectory() as folder:
        # The tools of the build must stay those of this machine, so they are not installed under `env`.
        _pip("wheel", "--no-deps", "--no-cache-dir", "--no-build-isolation", "--use-pep517",
             "--wheel-dir", folder, source, env=env)  # fmt: skip
        (wheel,) = Path(folder).glob("*.whl")
        tags = (f"--python-tag=cp{tag}", f"--abi-tag=cp{tag}", "--platform-tag=linux_aarch64")
        name = run(sys.executable, "-m", "wheel", "tags", *tags, wheel).strip()
        shutil.move(Path(folder) / name, into / name)


def _pip(*words: object, env: dict[str, str] | None = None) -> None:
    run(sys.executable, "-m", "pip", "--disable-pip-version-check", *words, env=env)


def _compile_project(checkout: Path, suite: str, into: Path) -> None:
    with tempfile.TemporaryDirectory() as copy:  # A build writes into its tree.
        for name in SOURCES:
            if (checkout / name).is_dir():
                shutil.copytree(checkout / name, Path(copy, name), ignore=_LITTER)
            else:
                shutil.copy(checkout / name, copy)
        _cross_compile(copy, suite, into)


def _compile_dependency(requirement: Requirement, pins: Path, suite: str) -> Path:
    """A folder with its wheel, which is built once for each release of its source."""
    with tempfile.TemporaryDirectory(dir=CACHE) as folder:
        _pip("download", "--no-deps", "--no-build-isolation", "--use-pep517", "--no-binary", requirement.name,
             "--constraint", pins, "--dest", folder, requirement)  # fmt: skip
        (source,) = Path(folder).iterdir()
        built = CACHE / f"wheel-{suite}-{digest(source)}"
        if not built.exists():
            say(f"Compiling {source.name} for {suite}")
            (draft := Path(folder) / "wheel").mkdir()
            _cross_compile(source, suite, draft)
            draft.rename(built)
    return built


def unmet(wheels: Iterable[Path], python: str) -> Iterator[Requirement]:
    """What the Pi would still lack. pip judges markers by the machine that it runs on, so it cannot say."""
    pi = {
        "python_version": python, "python_full_version": f"{python}.2", "platform_machine": "aarch64",
        "sys_platform": "linux", "platform_system": "Linux", "os_name": "posix",
    }  # fmt: skip
    by_name = {parse_wheel_filename(wheel.name)[0]: wheel for wheel in wheels}
    waiting, seen = [Requirement(f"noisepost{EXTRAS}")], set()
    while waiting:
        requirement = waiting.pop()
        requirement.marker = None
        if str(requirement) in seen:
            continue
        seen.add(str(requirement))
        wheel = by_name.get(canonicalize_name(requirement.name))
        if not wheel or parse_wheel_filename(wheel.name)[1] not in requirement.specifier:
            yield requirement
            continue
        for other in _requirements(wheel):
            extras = ("", *requirement.extras)
            if not other.marker or any(other.marker.evaluate(pi | {"extra": extra}) for extra in extras):
                waiting.append(other)


def _requirements(wheel: Path) -> list[Requirement]:
    with zipfile.ZipFile(wheel) as archive:
        name = min((name for name in archive.namelist() if name.endswith(".dist-info/METADATA")), key=len)
        metadata = BytesHeaderParser().parsebytes(archive.read(name))
    return list(map(Requirement, metadata.get_all("Requires-Dist", [])))


def gather_wheels(checkout: Path, suite: str, pins: Path, into: Path) -> list[Path]:
    """Every wheel of a terminal on `suite`, at the versions in `pins` where it names one."""
    python = PYTHONS[suite]
    with tempfile.TemporaryDirectory() as folder:
        say(f"Compiling noisepost for {suite}")
        _compile_project(checkout, suite, Path(folder))
        (own,) = Path(folder).iterdir()
        links = [
            f"--find-links={_compile_dependency(requirement, pins, suite)}"
            for requirement in unmet([own], python)
            if canonicalize_name(requirement.name) in WITHOUT_WHEELS
        ]
        say(f"Fetching wheels for Python {python}")
        # By its path, so that no other project of that name can stand in for it.
        wanted = [f"{own}{EXTRAS}"]
        while True:
            shutil.rmtree(into, ignore_errors=True)
            _pip("download", "--only-binary=:all:", f"--python-version={python}", "--implementation=cp",
                 *(f"--platform={platform}" for platform in _PLATFORMS), *links,
                 "--constraint", pins, "--dest", into, *wanted)  # fmt: skip
            wheels = sorted(into.glob("*.whl"))
            if not (missing := list(map(str, unmet(wheels, python)))):
                return wheels
            if set(missing) <= set(wanted):
                raise click.ClickException(f"pip does not fetch {', '.join(missing)}")
            wanted += missing


def _versions(wheels: Iterable[Path]) -> set[str]:
    pairs = (parse_wheel_filename(wheel.name)[:2] for wheel in wheels)
    return {f"{name}=={version}" for name, version in pairs if name != "noisepost"}


def build(output: Path, suites: Iterable[str] = PYTHONS, versions: Path | None = None) -> Path:
    """Write the archive into the folder `output`."""
    need(mmdebstrap="mmdebstrap", gcc_aarch64_linux_gnu=COMPILER)
    CACHE.mkdir(parents=True, exist_ok=True)
    version = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["version"]
    with tempfile.TemporaryDirectory(dir=CACHE) as folder:
        top, pins = Path(folder) / "bundle", Path(folder) / "pins.txt"
        shutil.copytree(CHECKOUT / "deploy", top / "deploy", ignore=_LITTER)
        (top / "wheels").mkdir()
        pins.write_text(versions.read_text() if versions else "")
        used: set[str] = set()
        for suite in suites:  # The oldest first, as its versions must do for all.
            wheels = gather_wheels(CHECKOUT, suite, pins, Path(folder) / suite)
            used |= _versions(wheels)
            pins.write_text("\n".join([pins.read_text(), *used]))
            (top / f"python{PYTHONS[suite]}.txt").write_text("".join(f"{wheel.name}\n" for wheel in wheels))
            for wheel in wheels:
                wheel.replace(top / "wheels" / wheel.name)
        (top / "versions.txt").write_text("".join(f"{line}\n" for line in sorted(used)))
        contents = digest(*(CHECKOUT / name for name in (*SOURCES, "deploy")), top / "versions.txt")
        return _archive(top, output / f"noisepost-{version}-{contents[:8]}-arm64.tar")


def _archive(top: Path, path: Path) -> Path:
    def as_root(member: tarfile.TarInfo) -> tarfile.TarInfo:
        member.uid, member.gid, member.uname, member.gname = 0, 0, "root", "root"
        member.mode = 0o755 if member.mode & 0o100 else 0o644
        return member

    files = sorted(file for file in top.rglob("*") if file.is_file())
    sums = [f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.relative_to(top)}\n" for file in files]
    (top / "SHA256SUMS").write_text("".join(sums))
    path.parent.mkdir(parents=True, exist_ok=True)
    with tarfile.open(path.with_suffix(".part"), "w") as archive:
        archive.add(top, path.stem, filter=as_root)
    return path.with_suffix(".part").replace(path)


@click.command(help=__doc__)
@click.option("--output", type=click.Path(path_type=Path, file_okay=False), default="dist", show_default=True)
@click.option(
    "--suite", "suites", type=click.Choice(list(PYTHONS)), multiple=True, help="[default: all of them]"
)
@click.option(
    "--versions", type=click.Path(path_type=Path, exists=True, dir_okay=False),
    help="The versions.txt of an earlier bundle, to take the same dependencies.  [default: the newest]",
)  # fmt: skip
def main(output: Path, suites: tuple[str, ...], versions: Path | None) -> None:
    click.echo(build(output, [suite for suite in PYTHONS if suite in (suites or PYTHONS)], versions))


if __name__ == "__main__":
    main()
