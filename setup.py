import os
from glob import glob
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

NAME = "mf_controller"


def hot_loops() -> list[Extension]:
    """Each module with a .pxd file beside it, which gives its types. Without Cython or a compiler they stay Python."""
    if os.environ.get("MF_COMPILE") == "0":
        return []
    try:
        import Cython
        from Cython.Build import cythonize
        from Cython.Compiler import Errors
    except ImportError:
        return []
    directives = {"language_level": 3, "annotation_typing": False, "infer_types": True, "cdivision": True}
    # So a compiled module must not divide one C integer by another, nor index from the end.
    directives |= {"boundscheck": False, "wraparound": False, "initializedcheck": False, "binding": False}
    if not Cython.__version__.startswith("0."):  # as 0.29 does by itself
        directives |= {"legacy_implicit_noexcept": True, "cpow": True}
        Errors.LEVEL = 3  # or it asks at every function for a keyword that 0.29 lacks
    # Fused multiply-adds would make the commands depend on the processor.
    flags = ["-O2", "-g0", "-ffp-contract=off"] * (os.name == "posix")
    paths = sorted(path.removesuffix(".pxd") for path in glob(f"{NAME}/**/*.pxd", recursive=True))
    modules = [Extension(path.replace(os.sep, "."), [f"{path}.py"], extra_compile_args=flags) for path in paths]
    try:
        extensions = cythonize(modules, build_dir="build/cython", compiler_directives=directives, quiet=True)
    except Errors.CompileError:  # it has printed why
        return []
    for each in extensions:
        each.optional = True
    return extensions


class AllOrNone(build_ext):
    """A compiled module cannot work with an uncompiled one's classes."""

    def build_extensions(self) -> None:
        super().build_extensions()
        paths = [Path(self.get_ext_fullpath(each.name)) for each in self.extensions]
        if all(path.exists() for path in paths):
            return
        for path in paths:
            path.unlink(missing_ok=True)
        for each in self.extensions:  # an earlier build in place would hide the source
            Path(self.get_ext_filename(each.name)).unlink(missing_ok=True)
        self.extensions = []  # or setuptools 59 fails, as it copies even those that are optional


setup(
    name=NAME,
    version="0.4.0",
    description="A model-free controller node that finds and keeps its own gains.",
    license="Apache-2.0",
    maintainer="mf_controller maintainers",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"], "": ["*.pxd"]},
    ext_modules=hot_loops(),
    cmdclass={"build_ext": AllOrNone},
    options={"build_ext": {"parallel": os.cpu_count()}},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.yaml") + glob("config/*.urdf")),
        (f"share/{NAME}/config/simulator", glob("config/simulator/*.yaml")),
        (f"share/{NAME}/config/gazebo", glob("config/gazebo/*.yaml")),
        (f"share/{NAME}/worlds", glob("worlds/*.sdf")),
    ],
    python_requires=">=3.10",
    # Never rclpy: its wheels would shadow a robot's own ROS.
    install_requires=["numpy>=1.21", "scipy>=1.8", "PyYAML>=5.4", "rich>=11.2"],
    extras_require={
        "analysis": [
            "charset-normalizer>=3",
            "lz4",
            "matplotlib>=3.5",
            "mcap>=1.6",
            "plotly>=6",
            "pymavlink",
            "python-dateutil",
            "pyulog",
            "rosbags>=0.11",
            "tqdm",
            "zstandard",
        ],
        "arms": ["pin>=2.7"],
        "wpilog": ["robotpy-wpiutil>=2025"],  # it has wheels for few platforms
        "simulators": ["commonroad-vehicle-models", "gymnasium", "jsbsim", "mujoco", "pybullet"],
        # launch_testing breaks on pytest 8.4 and later.
        "test": ["hypothesis", "pin>=2.7", "pyte", "pytest<8.4"],
        "dev": [
            "mypy",
            "playwright",
            "psutil",
            "pyadrc",
            "pytest-xdist",
            "robotpy-wpiutil>=2025",
            "ruff",
            "simple-pid",
            "types-python-dateutil",
            "types-PyYAML",
        ],
    },
    zip_safe=False,
    entry_points={
        "console_scripts": [
            f"controller_node = {NAME}.nodes.executables:controller_node",
            f"simulator_node = {NAME}.nodes.executables:simulator_node",
            f"recorder_node = {NAME}.nodes.executables:recorder_node",
            f"mfctl = {NAME}.cli:main",
        ]
    },
)
