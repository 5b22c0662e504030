# Sourced by the scripts beside it: `prepare EXTRAS` makes and enters a venv that has ROS and this package.
# It uses the sourced ROS 2 if there is one, and otherwise the ROS wheels of MF_ROS (jazzy or kilted).
# shellcheck shell=bash

prepare() {
    local extras=$1 python=${PYTHON:-python3} venv options=() packages=()
    if [[ -z ${MF_ROS:-} && -n ${ROS_DISTRO:-} ]] && "$python" -c 'import rclpy' 2>/dev/null; then
        venv=$PWD/.venv-system-$ROS_DISTRO
        options=(--system-site-packages)
        # The messages of that ROS were compiled against the numpy beside it.
        packages=("numpy==$("$python" -c 'import numpy; print(numpy.__version__)')")
    else
        local release=${MF_ROS:-jazzy} messages
        case $release in
            jazzy) packages=(ros-rclpy==7.1.6 ros-rmw-fastrtps-cpp==8.4.3) messages=5.3.6 ;;
            kilted) packages=(ros-rclpy==9.1.2 ros-rmw-fastrtps-cpp==9.3.3) messages=5.5.1 ;;
            *) echo "MF_ROS must be jazzy or kilted; got $release" >&2; exit 2 ;;
        esac
        if [[ $(uname -sm) != "Linux x86_64" ]] || ! "$python" -c 'import sys; sys.exit(not 10 <= sys.version_info[1] <= 13)'; then
            echo "The ROS wheels need Linux x86-64 and Python 3.10 to 3.13. Source a ROS 2, or set PYTHON." >&2
            exit 2
        fi
        for name in std-msgs std-srvs diagnostic-msgs geometry-msgs nav-msgs sensor-msgs trajectory-msgs; do
            packages+=("ros-$name==$messages")
        done
        venv=$PWD/.venv-$release
        if [[ -n ${beside_gazebo:-} ]]; then
            venv+=-gazebo-$(command -v "$python" | cksum | cut -d' ' -f1) options=(--system-site-packages)
        fi
        unset _ROS_WHEELS_BOOTSTRAP_COMPLETE LD_LIBRARY_PATH PYTHONPATH AMENT_PREFIX_PATH ROS_DISTRO RMW_IMPLEMENTATION
    fi

    local stamp
    stamp=$venv/installed-$({ cat setup.py; echo "$extras ${packages[*]} $PWD"; } | cksum | cut -d' ' -f1)
    if [[ ! -e $stamp ]]; then
        echo "Setting up ${venv##*/}; this takes a minute or two, once."
        [[ -x $venv/bin/pip ]] || "$python" -m venv "${options[@]}" "$venv"
        touch "$venv/COLCON_IGNORE"
        MF_COMPILE=0 "$venv/bin/python" -m pip install --quiet --quiet --no-compile --use-pep517 "${packages[@]}" cython setuptools --editable ".[$extras]"
        touch "$stamp"
    fi
    # A stale extension would hide an edited source file. Venvs of one Python share the extensions.
    local suffix built sources
    suffix=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_config_var("EXT_SUFFIX"))')
    built=build/compiled${suffix%.*}
    sources=$(find mf_controller -name '*.pxd' | sort | sed 'p; s/pxd$/py/' | xargs cat setup.py | cksum)
    if [[ $(cat "$built" 2>/dev/null) != "$sources" ]]; then
        find mf_controller -name "*$suffix" -delete
        "$venv/bin/python" setup.py --quiet build_ext --inplace --force
        mkdir -p build && echo "$sources" >"$built"
    fi
    unset PYTHONDONTWRITEBYTECODE  # or every node that starts would compile scipy anew
    export PATH=$venv/bin:$PATH ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
}

# Before `prepare`: `find_gazebo MODULE` picks a Gazebo with that Python module, and installs conda-forge's if there is none.
find_gazebo() {
    local own=$PWD/.gazebo probe="import gz, pkgutil, sys; sys.exit(not any(each.name.startswith('$1') for each in pkgutil.iter_modules(gz.__path__)))"
    export GZ_IP=127.0.0.1
    beside_gazebo=yes
    if command -v gz >/dev/null; then
        [[ $1 == transport && -z ${MF_ROS:-} ]] && ros2 pkg prefix ros_gz_bridge &>/dev/null && return
        "${PYTHON:-python3}" -c "$probe" 2>/dev/null && return
    fi
    if [[ ! -e $own/COLCON_IGNORE ]]; then
        if ! command -v micromamba >/dev/null; then
            echo "This needs Gazebo with its Python modules, or micromamba to install it; neither was found." >&2
            exit 2
        fi
        echo "Installing Gazebo from conda-forge into ${own##*/}; this takes a few minutes and 3.5 GB, once."
        micromamba create --yes --quiet --prefix "$own" --override-channels --channel conda-forge python=3.11 \
            gz-sim=10.1.0 gz-sim-python=10.1.0 gz-math-python=9.0.0 gz-msgs-python=12.0.1 \
            gz-transport-python=15.0.2 sdformat-python=16.0.1
        touch "$own/COLCON_IGNORE"
    fi
    # A sourced ROS belongs to another Python, and its Gazebo's files to another release.
    unset GZ_CONFIG_PATH GZ_SIM_SYSTEM_PLUGIN_PATH
    export PYTHON=$own/bin/python MF_ROS=${MF_ROS:-jazzy} PATH=$own/bin:$PATH
}
