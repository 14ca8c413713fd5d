//! The operator's commands.

#[derive(clap::Subcommand)]
pub enum Command {}

pub async fn run(_path: &std::path::Path, command: Command) -> anyhow::Result<()> {
    match command {}
}
