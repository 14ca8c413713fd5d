#[derive(clap::Args)]
pub struct Args {}

pub async fn run(_args: Args) {}
