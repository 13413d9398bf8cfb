//! Compiles `headroom/v1/*.proto` with protox, so that no `protoc` is needed.

use std::error::Error;
use std::fmt::Write;
use std::path::PathBuf;
use std::{env, fs};

use prost::Message;
use prost_types::FileDescriptorSet;

const PROTO_DIR: &str = "headroom/v1";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={PROTO_DIR}");
    let mut files = fs::read_dir(PROTO_DIR)?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    files.retain(|path| path.extension().is_some_and(|extension| extension == "proto"));
    files.sort();
    // The debug form of protox's error gives the file, line and column.
    let descriptors = protox::compile(&files, ["."]).map_err(|error| format!("{error:?}"))?;

    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.binpb"), descriptors.encode_to_vec())?;
    fs::write(out.join("methods.rs"), method_table(&descriptors)?)?;
    tonic_prost_build::configure().build_transport(false).compile_fds(descriptors)?;
    Ok(())
}

/// Lists each RPC with the role that its comment states, so that the documented role is the enforced one.
fn method_table(descriptors: &FileDescriptorSet) -> Result<String, Box<dyn Error>> {
    // Field numbers in descriptor.proto, by which comments are located.
    const SERVICE: i32 = 6;
    const METHOD: i32 = 2;
    let mut table = String::from("&[");
    for file in &descriptors.file {
        let locations = file.source_code_info.iter().flat_map(|info| &info.location);
        for (service, s) in file.service.iter().zip(0..) {
            for (method, m) in service.method.iter().zip(0..) {
                let path = format!("/{}.{}/{}", file.package(), service.name(), method.name());
                let location = locations.clone().find(|location| location.path == [SERVICE, s, METHOD, m]);
                let comment = location.map_or("", |location| location.leading_comments());
                let role = ["Reader", "Feeder", "Operator"]
                    .into_iter()
                    .find(|role| comment.contains(&format!("Role: {}.", role.to_lowercase())))
                    .ok_or(format!(
                        "the comment on {path} needs `Role: reader.`, `Role: feeder.` or `Role: operator.`"
                    ))?;
                write!(table, "Method {{ path: {path:?}, role: Role::{role} }},")?;
            }
        }
    }
    Ok(table + "]")
}
