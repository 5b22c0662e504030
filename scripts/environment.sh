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
    local built sources
    built=build/compiled-$("$venv/bin/python" -V | cksum | cut -d' ' -f1)
    sources=$(find mf_controller -name '*.pxd' | sort | sed 'p; s/pxd$/py/' | xargs cat setup.py | cksum)
    if [[ $(cat "$built" 2>/dev/null) != "$sources" ]]; then
        find mf_controller -name "*$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_config_var("EXT_SUFFIX"))')" -delete
        "$venv/bin/python" setup.py --quiet build_ext --inplace --force
        mkdir -p build && echo "$sources" >"$built"
    fi
    unset PYTHONDONTWRITEBYTECODE  # or every node that starts would compile scipy anew
    export PATH=$venv/bin:$PATH ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
}
