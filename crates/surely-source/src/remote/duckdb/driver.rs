//! Finds DuckDB's driver, and loads it once.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Mutex, OnceLock, PoisonError};

use adbc_core::options::AdbcVersion;
use adbc_core::{LOAD_FLAG_SEARCH_ENV, LOAD_FLAG_SEARCH_SYSTEM, LOAD_FLAG_SEARCH_USER};
use adbc_driver_manager::ManagedDriver;

use crate::{Error, Result};

const VARIABLE: &str = "SURELY_DUCKDB";
const ENTRY: Option<&[u8]> = Some(b"duckdb_adbc_init");
/// Only the newer one can cancel a query.
const VERSIONS: [AdbcVersion; 2] = [AdbcVersion::V110, AdbcVersion::V100];

/// Prints the file of the package's extension module, and then each file that may be Python's own library. It imports
/// nothing from the current folder.
const WHERE: &str = r#"
import sys
sys.path = [folder for folder in sys.path if folder]
import glob, importlib.util, os, sysconfig
module, package = map(importlib.util.find_spec, ["_duckdb", "duckdb"])
inside = package and glob.glob(os.path.join(os.path.dirname(package.origin), "duckdb.*.so"))
print(module.origin if module else inside[0])
value = lambda name: sysconfig.get_config_var(name) or ""
stem = "libpython" + value("LDVERSION")
for folder in value("LIBDIR"), os.path.join(sys.base_prefix, "lib"), value("PYTHONFRAMEWORKPREFIX"):
    for name in value("INSTSONAME"), stem + ".so.1.0", stem + ".dylib":
        print(os.path.join(folder or sys.base_prefix, name))
print(os.path.join(sys.base_prefix, "python%d%d.dll" % sys.version_info[:2]))
"#;

/// A driver, or why there is none in some place. `None` if nothing is there at all.
type Attempt = Option<std::result::Result<ManagedDriver, String>>;

static OFFERED: OnceLock<PathBuf> = OnceLock::new();

/// Inside Python: names the extension module of the interpreter's own `duckdb` package, which needs no search.
pub fn offer_duckdb(module: PathBuf) {
    OFFERED.get_or_init(|| module);
}

pub(super) fn driver() -> Result<ManagedDriver> {
    static LOADED: Mutex<Option<ManagedDriver>> = Mutex::new(None);
    let mut loaded = LOADED.lock().unwrap_or_else(PoisonError::into_inner);
    let driver = loaded.clone().map_or_else(search, Ok)?;
    Ok(loaded.insert(driver).clone())
}

fn search() -> Result<ManagedDriver> {
    let missing = |reasons: Vec<String>| {
        let error = reasons.iter().fold(Error::data("DuckDB's driver was not found"), Error::hint);
        error.hint(format!(
            "run `pip install duckdb`, or set {VARIABLE} to libduckdb or to a Python that has the package"
        ))
    };
    if let Some(named) = env::var_os(VARIABLE).filter(|named| !named.is_empty()).map(PathBuf::from) {
        let is_python = named.file_name().is_some_and(|name| name.to_string_lossy().starts_with("python"));
        let attempt = if is_python { of_python(&named) } else { Some(library(&named)) };
        let attempt = attempt.unwrap_or_else(|| Err(format!("{} has no package duckdb", named.display())));
        return attempt.map_err(|reason| missing(vec![format!("{VARIABLE}: {reason}")]));
    }
    if let Some(module) = OFFERED.get() {
        return library(module).map_err(|reason| missing(vec![reason]));
    }
    let mut reasons = Vec::new();
    for attempt in pythons().iter().map(|python| of_python(python)).chain(std::iter::once_with(of_system)).flatten() {
        match attempt {
            Ok(driver) => return Ok(driver),
            Err(reason) => reasons.push(reason),
        }
    }
    Err(missing(reasons))
}

/// That of the active environment, then those on the path.
fn pythons() -> Vec<PathBuf> {
    let environments = ["VIRTUAL_ENV", "CONDA_PREFIX"].into_iter().filter_map(env::var_os).map(PathBuf::from);
    let folders = environments.flat_map(|root| [root.join("bin"), root.join("Scripts"), root]);
    let path = env::var_os("PATH").unwrap_or_default();
    let folders = folders.chain(env::split_paths(&path)).filter(|folder| folder.is_absolute());
    let python =
        |folder: PathBuf| ["python3", "python.exe"].map(|name| folder.join(name)).into_iter().find(|own| own.is_file());
    folders.filter_map(python).collect()
}

fn of_python(python: &Path) -> Attempt {
    let mut command = Command::new(python);
    let output = command.args(["-c", WHERE]).env("PYTHONIOENCODING", "utf-8").stdin(Stdio::null()).output().ok()?;
    let output = String::from_utf8(output.stdout).ok()?;
    let mut files = output.lines().map(Path::new);
    let module = files.next()?;
    // The module names Python's symbols, so it loads only after their library, though its driver uses none of them.
    if !files.any(|file| file.is_file() && share(file)) {
        let python = python.display();
        return Some(Err(format!(
            "{python} has the package, but no shared library to load it with; install libpython"
        )));
    }
    Some(library(module))
}

/// Loads a library for good, and offers its symbols to those that follow.
fn share(file: &Path) -> bool {
    // SAFETY: it is the library of the user's own Python, which does nothing until it is initialised.
    #[cfg(unix)]
    let library = unsafe {
        use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_LAZY};
        Library::open(Some(file), RTLD_LAZY | RTLD_GLOBAL)
    };
    // SAFETY: as above.
    #[cfg(not(unix))]
    let library = unsafe { libloading::Library::new(file) };
    library.map(std::mem::forget).is_ok()
}

fn library(file: &Path) -> std::result::Result<ManagedDriver, String> {
    let load = |version| ManagedDriver::load_dynamic_from_filename(file, ENTRY, version);
    load(VERSIONS[0]).or_else(|_| load(VERSIONS[1])).map_err(|error| error.message)
}

/// A driver that ADBC's manifests name, or `libduckdb` where the system keeps libraries.
fn of_system() -> Attempt {
    let places = LOAD_FLAG_SEARCH_ENV | LOAD_FLAG_SEARCH_USER | LOAD_FLAG_SEARCH_SYSTEM;
    let by_name = |version| ManagedDriver::load_from_name("duckdb", ENTRY, version, places, None).ok();
    let in_folder = |folder: &str| library(&Path::new(folder).join(libloading::library_filename("duckdb"))).ok();
    let driver = VERSIONS.into_iter().find_map(by_name);
    driver.or_else(|| ["/usr/local/lib", "/opt/homebrew/lib"].into_iter().find_map(in_folder)).map(Ok)
}
