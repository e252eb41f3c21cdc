#!/usr/bin/env bash
# Builds PETSc and Firedrake into the user's cache, from Debian's packages and PyPI alone, unless
# that was done before. Prints the path of the Python that has them; messages go to standard error.
set -euo pipefail
tools=$(cd "$(dirname "$0")" && pwd)
python=${PYTHON:-python3}
exec 3>&1 1>&2

if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
  echo "Firedrake can be built automatically only on Debian 12 and 13. Install Firedrake 2026.10 as"
  echo "https://www.firedrakeproject.org/install.html says, activate it, and repeat this command."
  exit 2
fi

locked() { sed -n "s/^$1==//p" "$tools/versions.txt"; }
firedrake=$(locked firedrake)
petsc=$(locked petsc4py)
base=$("$python" -c 'import os, sys; print(os.path.realpath(sys._base_executable))')
key=$({ echo "$base"; "$base" -V; uname -m; grep '^VERSION_ID' /etc/os-release || true
  cat "$tools/build-firedrake.sh" "$tools/versions.txt"; } | sha256sum | cut -c 1-10)
prefix=${XDG_CACHE_HOME:-$HOME/.cache}/chemorepel/firedrake-$firedrake-petsc-$petsc-$key
log=$prefix.log

packages=(build-essential gfortran pkg-config zlib1g-dev libopenmpi-dev openmpi-bin libhdf5-openmpi-dev
  libopenblas-dev libmumps-dev libscalapack-openmpi-dev libsuitesparse-dev libptscotch-dev libscotch-dev)
case $base in /usr/bin/*) packages+=(python3-dev python3-venv) ;; esac
missing=()
for package in "${packages[@]}"; do
  [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
done

# Names what is being done, for `logged` to show.
stage() { echo "$1" >"$prefix.stage"; }

install_packages() {
  stage "Debian's packages"
  $sudo apt-get update -q
  $sudo apt-get install -y -q --no-install-recommends "${missing[@]}"
}

build() {
  stage "1 of 6: fetching PETSc"
  rm -rf "$prefix"
  "$base" -m venv "$prefix"
  unset PETSC_DIR PETSC_ARCH PYTHONPATH
  local work=$prefix/work arch
  arch=$(gcc -print-multiarch)
  install() { "$prefix/bin/python" -m pip install --constraint "$tools/versions.txt" "$@"; }
  install --upgrade pip setuptools wheel

  # Debian's own PETSc is too old, but PyPI has the full source. Debian 12's hypre does not compile
  # against it, so PETSc's GAMG is the multigrid.
  "$prefix/bin/python" -m pip download --no-deps --no-binary :all: --no-build-isolation -d "$work" "petsc==$petsc"
  tar -C "$work" -xzf "$work/petsc-$petsc.tar.gz"
  cd "$work/petsc-$petsc"
  stage "2 of 6: configuring PETSc"
  "$prefix/bin/python" ./configure --prefix="$prefix/petsc" \
    --with-debugging=0 --with-c2html=0 --with-x=0 --with-fortran-bindings=0 --with-strict-petscerrorcode \
    --with-cc=mpicc --with-cxx=mpicxx --with-fc=mpifort COPTFLAGS=-O2 CXXOPTFLAGS=-O2 FOPTFLAGS=-O2 \
    --with-blaslapack-lib=-lopenblas --with-scalapack-lib=-lscalapack-openmpi --with-zlib \
    --with-hdf5-include=/usr/include/hdf5/openmpi --with-hdf5-lib="-L/usr/lib/$arch/hdf5/openmpi -lhdf5_hl -lhdf5" \
    --with-mumps-include=/usr/include --with-mumps-lib="-ldmumps -lsmumps -lcmumps -lzmumps -lmumps_common -lpord" \
    --with-suitesparse-include=/usr/include/suitesparse \
    --with-suitesparse-lib="-lspqr -lumfpack -lklu -lcholmod -lbtf -lccolamd -lcolamd -lcamd -lamd -lsuitesparseconfig" \
    --with-ptscotch-include=/usr/include/scotch --with-ptscotch-lib="-lptesmumps -lptscotch -lptscotcherr -lscotch"
  stage "3 of 6: compiling PETSc"
  make MAKE_NP="$(nproc)" all
  make install
  cd "$prefix"

  # The Cython bindings are huge: with Python's default -O3 -g, petsc4py alone takes 4 GB.
  export PETSC_DIR=$prefix/petsc CC=mpicc CXX=mpicxx CFLAGS="-O1 -g0" HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi
  stage "4 of 6: compiling petsc4py and h5py"
  install numpy Cython pybind11 pkgconfig petsctools mpi4py rtree firedrake-rtree libsupermesh
  # No cache: a cached wheel stays linked to the PETSc that it was built for.
  install --no-cache-dir --no-build-isolation --no-deps --no-binary h5py h5py &
  local h5py=$!
  install --no-cache-dir --no-build-isolation --no-deps petsc4py
  wait $h5py
  stage "5 of 6: compiling Firedrake"
  install --no-cache-dir --no-build-isolation --no-deps firedrake
  stage "6 of 6: installing Firedrake's other dependencies"
  install firedrake
  rm -rf "$work"
  OMP_NUM_THREADS=1 "$prefix/bin/python" -c 'import firedrake'
  touch "$prefix/finished"  # last, so that an interrupted build never looks finished
}

# Shows the stage and the time elapsed when the stage changes, and once a minute, until it is removed.
show_progress() {
  local shown= last=0 now
  while now=$(cat "$prefix.stage" 2>/dev/null) && kill -0 $$ 2>/dev/null; do
    if [ -n "$now" ] && { [ "$now" != "$shown" ] || [ $((SECONDS - last)) -ge 60 ]; }; then
      printf '  %2d:%02d  %s\n' $((SECONDS / 60)) $((SECONDS % 60)) "$now"
      shown=$now last=$SECONDS
    fi
    sleep 1
  done
}

# Runs a function into the log. It is not called under `if`, which would switch off `set -e` in it.
logged() {
  stage ""
  show_progress 3>&- 9>&- &
  set +e
  (set -e; "$1") >>"$log" 2>&1 3>&- 9>&-
  local status=$?
  set -e
  rm -f "$prefix.stage"
  wait
  if [ $status -ne 0 ]; then
    tail -n 30 "$log"
    echo "This failed. The whole log is in $log; the same command tries again."
    exit 1
  fi
}

mkdir -p "$(dirname "$prefix")"
exec 9>"$prefix.lock"
flock -n 9 || { echo "Waiting for another build of Firedrake."; flock 9; }
if [ ! -e "$prefix/finished" ]; then
  case $prefix in *[[:space:]]*)
    echo "PETSc cannot be built in a path with spaces ($prefix). Set XDG_CACHE_HOME to another folder."
    exit 2 ;;
  esac
  echo "Building PETSc $petsc and Firedrake $firedrake, once: 10 to 15 minutes on two cores, about 1 GB."
  echo "  into  $prefix"
  echo "  log   $log"
  : >"$log"
fi
if [ ${#missing[@]} -gt 0 ]; then
  echo "Installing with apt: ${missing[*]}"
  sudo=
  if [ "$(id -u)" -ne 0 ]; then
    sudo=sudo
    if ! command -v sudo >/dev/null || ! sudo apt-get --version >/dev/null; then
      echo "That needs root. Have an administrator run this, and repeat your command:"
      echo "  apt-get install --no-install-recommends ${missing[*]}"
      exit 2
    fi
  fi
  export DEBIAN_FRONTEND=noninteractive
  logged install_packages
fi
unset MAKEFLAGS MFLAGS MAKELEVEL  # PETSc's make must not see ours
[ -e "$prefix/finished" ] || logged build
echo "$prefix/bin/python" >&3
