//! Finds files, reads their bytes and decodes their text. Every reader's input comes through here.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::limits::MAX_CASE_BYTES;
use crate::{Fault, foreign};

/// Whether the path stands for standard input.
pub(crate) fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

pub(crate) fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>, Fault> {
    let failed = |error: io::Error| Fault::in_file(path, format!("cannot read it: {error}"));
    let mut bytes = Vec::new();
    if is_stdin(path) {
        io::stdin().take(limit + 1).read_to_end(&mut bytes).map_err(failed)?;
    } else {
        let file = File::open(path).map_err(failed)?;
        let size = file.metadata().map_err(failed)?.len();
        check_size(path, size, limit)?;
        bytes.reserve_exact(size as usize + 1);
        file.take(limit + 1).read_to_end(&mut bytes).map_err(failed)?;
    }
    check_size(path, bytes.len() as u64, limit)?;
    Ok(bytes)
}

pub(crate) fn check_size(path: &Path, size: u64, limit: u64) -> Result<(), Fault> {
    if size > limit {
        return Err(Fault::in_file(path, format!("it is larger than the limit of {} MiB", limit >> 20)));
    }
    Ok(())
}

/// A file's text, with every line ending in a line feed.
pub(crate) struct Text {
    pub(crate) content: String,
    pub(crate) encoding: &'static Encoding,
    /// Nothing named the encoding, and the bytes are not UTF-8.
    pub(crate) is_guessed: bool,
}

/// A case's text. Any code page passes, since only its comments are likely to need one.
pub(crate) fn read_case_text(path: &Path) -> Result<String, Fault> {
    let bytes = read_bytes(path, MAX_CASE_BYTES)?;
    foreign::check(path, &bytes)?;
    let is_code_page = str::from_utf8(&bytes).is_err() && unmarked_utf16(&bytes).is_none();
    Ok(decode(path, bytes, is_code_page.then_some(WINDOWS_1252.name()))?.content)
}

pub(crate) fn decode(path: &Path, mut bytes: Vec<u8>, label: Option<&str>) -> Result<Text, Fault> {
    let fault = |cause: &str| Fault::in_file(path, cause);
    if [&b"\x1f\x8b"[..], b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"].iter().any(|magic| bytes.starts_with(magic)) {
        return Err(fault("it is compressed; unpack it first"));
    }
    let unknown = |label: &str| Fault::new(format!("{label:?} is not an encoding; try utf-8 or windows-1252"));
    let named = label.map(|label| Encoding::for_label(label.as_bytes()).ok_or_else(|| unknown(label))).transpose()?;
    let marked = Encoding::for_bom(&bytes).map(|(encoding, length)| {
        bytes.drain(..length);
        encoding
    });
    let (content, encoding, is_guessed) = match marked.or(named).or_else(|| unmarked_utf16(&bytes)) {
        Some(encoding) => {
            let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
            let text =
                text.ok_or_else(|| fault(&format!("it is not valid {}; check its encoding", encoding.name())))?;
            (text.into_owned(), encoding, false)
        }
        None => match String::from_utf8(bytes) {
            Ok(text) => (text, UTF_8, false),
            Err(error) if could_be_western(error.as_bytes()) => {
                (WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into(), WINDOWS_1252, true)
            }
            Err(error) => {
                let sound = &error.as_bytes()[..error.utf8_error().valid_up_to()];
                let cause = "it is neither UTF-8 nor Western text; save it as UTF-8, or for a table pass --encoding";
                return Err(fault(cause).at_line(sound.split(|&byte| byte == b'\n').count()));
            }
        },
    };
    let mut content = if content.contains('\r') { content.replace("\r\n", "\n").replace('\r', "\n") } else { content };
    content.truncate(content.trim_end_matches(['\0', '\x1a']).len());
    if content.contains('\0') {
        return Err(fault("it is neither a workbook nor text in UTF-8, UTF-16 or a code page"));
    }
    if content.trim().is_empty() {
        return Err(fault("it is empty"));
    }
    Ok(Text { content, encoding, is_guessed })
}

/// Western text has its accented letters one or two at a time, and no stretch of them is also UTF-8.
fn could_be_western(bytes: &[u8]) -> bool {
    !bytes.windows(4).any(|run| run.iter().all(|byte| !byte.is_ascii()))
        && bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
}

/// Latin text in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(512)];
    let zeros = |parity: usize| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (0, odd) if 4 * odd > head.len() => Some(UTF_16LE),
        (even, 0) if 4 * even > head.len() => Some(UTF_16BE),
        _ => None,
    }
}

/// Finds `relative` under `folder` in whatever letter case and with either slash, as Windows would.
pub(crate) fn locate(folder: &Path, relative: &str) -> Option<PathBuf> {
    let mut found = folder.to_path_buf();
    for component in Path::new(&relative.replace('\\', "/")).components() {
        found = match component {
            Component::Normal(name) if !found.join(name).exists() => {
                let listed = entries(if found.as_os_str().is_empty() { Path::new(".") } else { &found }).ok()?;
                listed
                    .into_iter()
                    .find(|path| path.file_name().is_some_and(|other| other.eq_ignore_ascii_case(name)))?
            }
            other => found.join(other),
        };
    }
    Some(found)
}

/// What a folder holds, in name order, without hidden files and spreadsheets' lock files.
pub(crate) fn entries(folder: &Path) -> Result<Vec<PathBuf>, Fault> {
    let listed = fs::read_dir(folder).and_then(|entries| entries.collect::<io::Result<Vec<_>>>());
    let listed = listed.map_err(|error| Fault::in_file(folder, format!("cannot list it: {error}")))?;
    let shown = listed.iter().filter(|entry| !entry.file_name().to_string_lossy().starts_with(['.', '~']));
    let mut paths: Vec<_> = shown.map(fs::DirEntry::path).collect();
    paths.sort();
    Ok(paths)
}

/// A file's name without its folder.
pub(crate) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// A file's name without its folder and extension.
pub(crate) fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}
