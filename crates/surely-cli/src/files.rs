//! Output files, which appear whole or not at all and never replace a source.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use surely::Session;
use tempfile::NamedTempFile;

use crate::failure::{Failure, Result, Status};
use crate::{progress, unfinished};

/// Fills a file or standard output.
pub type Content<'a> = &'a dyn Fn(&mut dyn Write) -> surely::Result<()>;

const IS_SOURCE: &str = "this is one of the sources, which are only ever read; write elsewhere";

/// Fails if a file is that of an engine, which the session does not know.
pub fn check_apart(path: Option<&Path>, engine: Option<&str>) -> Result<()> {
    let engine = engine.and_then(|engine| Path::new(engine).canonicalize().ok());
    match path.filter(|path| engine.is_some() && path.canonicalize().ok() == engine) {
        Some(path) => Err(Failure(Status::Failed, IS_SOURCE.into()).within(path)),
        None => Ok(()),
    }
}

/// Fails early if a file must not or cannot be written.
pub fn check(session: &Session, path: Option<&Path>) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    let why = if session.reads(path) {
        IS_SOURCE
    } else if path.is_dir() {
        "this is a folder; name a file"
    } else if !folder_of(path).is_dir() {
        "its folder does not exist"
    } else {
        return Ok(());
    };
    Err(Failure(Status::Failed, why.into()).within(path))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Writes to a file, or to standard output if there is none.
pub fn write(session: &Session, path: Option<&Path>, content: Content) -> Result<()> {
    progress::end();
    match path.filter(|path| *path != Path::new("-")) {
        None => fill(std::io::stdout().lock(), content).map_err(|failure| failure.within(Path::new("standard output"))),
        // A device or a pipe cannot be replaced.
        Some(path) if path.exists() && !path.is_file() && !path.is_dir() => {
            let device = std::fs::File::options().write(true).open(path).map_err(Failure::from);
            device.and_then(|device| fill(device, content)).map_err(|failure| failure.within(path))
        }
        Some(path) => write_all(session, &[(path.into(), content)]),
    }
}

pub fn write_text(session: &Session, path: Option<&Path>, text: &str) -> Result<()> {
    write(session, path, &|out| Ok(out.write_all(text.as_bytes())?))
}

/// Writes files into a folder, which is made if need be. None appears before all are complete.
pub fn write_folder(session: &Session, folder: &Path, files: &[(String, Content)]) -> Result<()> {
    if let Some((name, _)) = files.iter().find(|(name, _)| name.contains(['/', '\\', '\0'])) {
        return Err(Failure(
            Status::Failed,
            format!("{name:?} cannot be a file's name; rename the table with --data NAME=SOURCE"),
        ));
    }
    std::fs::create_dir_all(folder).map_err(|error| Failure::from(error).within(folder))?;
    write_all(session, &Vec::from_iter(files.iter().map(|(name, content)| (folder.join(name), *content))))
}

fn write_all(session: &Session, files: &[(PathBuf, Content)]) -> Result<()> {
    let mut finished = Vec::new();
    for (path, content) in files {
        check(session, Some(path))?;
        // Through a link, it is the file that is replaced.
        let target = path.canonicalize().unwrap_or_else(|_| path.clone());
        finished.push((draft(&target, content).map_err(|failure| failure.within(path))?, target));
    }
    finished.into_iter().try_for_each(|(file, path)| {
        file.persist(&path).map(drop).map_err(|error| Failure::from(error.error).within(&path))
    })
}

fn draft(target: &Path, content: Content) -> Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let file = builder.prefix(".surely-").tempfile_in(folder_of(target))?;
    unfinished::add(file.path());
    if let Ok(existing) = target.metadata() {
        file.as_file().set_permissions(existing.permissions())?;
    }
    fill(file.as_file(), content)?;
    Ok(file)
}

fn fill(out: impl Write, content: Content) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    content(&mut out)?;
    Ok(out.flush()?)
}
