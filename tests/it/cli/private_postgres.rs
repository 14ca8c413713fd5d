//! With no URL, the binary starts and stops a PostgreSQL of its own.

use std::{
    fs,
    os::unix::{fs::PermissionsExt, process::CommandExt},
    path::Path,
    process::{Child, Command},
};

use nix::{
    sys::signal::{Signal, kill},
    unistd::{Pid, Uid},
};
use serde_json::Value;

use super::{assert_complains, printed};
use crate::support::{self, events::*, eventually, hookkeeper, send, sign, until};

const NOBODY: u32 = 65534;

/// The processes that work in or below a folder, as PostgreSQL's do in their data.
fn processes_in(folder: &Path) -> Vec<String> {
    let places = fs::read_dir("/proc").into_iter().flatten().flatten().map(|process| process.path().join("cwd"));
    places
        .filter_map(|cwd| fs::read_link(cwd).ok())
        .filter(|cwd| cwd.starts_with(folder))
        .map(|cwd| cwd.display().to_string())
        .collect()
}

fn assert_demo_passes(mut command: Command, folder: &Path) {
    command.args(["demo", "--once"]).current_dir(folder).env("TMPDIR", folder);
    let shown = printed(command.env("DATABASE_URL", "postgres://127.0.0.1:9/never").output().unwrap());

    assert!(shown.contains("200 duplicate") && shown.contains("401 signature_mismatch"), "{shown}");
    assert_eq!(processes_in(folder), [""; 0]);
    assert_eq!(fs::read_dir(folder).unwrap().count(), 0);
}

#[test]
fn the_demo_passes_in_a_closed_empty_folder_and_leaves_nothing_behind() {
    let folder = tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o700)).tempdir().unwrap();
    assert_demo_passes(hookkeeper(), folder.path());

    if Uid::effective().is_root() {
        let shared = tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o755)).tempdir().unwrap();
        let binary = shared.path().join("hookkeeper");
        assert!(Command::new("cp").arg(hookkeeper().get_program()).arg(&binary).status().unwrap().success());
        std::os::unix::fs::chown(&folder, Some(NOBODY), Some(NOBODY)).unwrap();
        let mut as_nobody = Command::new(binary);
        as_nobody.uid(NOBODY).gid(NOBODY);
        assert_demo_passes(as_nobody, folder.path());
    }
}

struct Running {
    child: Child,
    public: String,
}

impl Running {
    async fn start(folder: &Path) -> Self {
        let log = folder.join("log");
        let child =
            hookkeeper().arg("serve").current_dir(folder).stderr(fs::File::create(&log).unwrap()).spawn().unwrap();
        let mut running = Self { child, public: String::new() };
        let listen = eventually("the gateway to listen", async || {
            let text = fs::read_to_string(&log).unwrap();
            assert!(running.child.try_wait().unwrap().is_none(), "{text}");
            text.lines().find_map(|line| Some(line.parse::<Value>().ok()?["listen"].as_str()?.to_owned()))
        });
        running.public = format!("http://{}", listen.await);
        running
    }

    /// Whether the gateway had the event already, or null if it cannot say.
    async fn is_duplicate(&self, number: u32) -> Value {
        let body = paid(number).to_string();
        let request = support::client().post(format!("{}/webhooks/generic", self.public)).body(body.clone());
        send(sign::with_headers(request, sign::for_provider("generic", body.as_bytes()))).await.json["duplicate"].take()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if self.child.try_wait().unwrap().is_none() {
            _ = kill(Pid::from_raw(self.child.id() as i32), Signal::SIGTERM);
            _ = self.child.wait();
        }
    }
}

#[tokio::test]
async fn the_data_outlives_kill_9_of_the_gateway_and_of_the_server() {
    let folder = tempfile::tempdir().unwrap();
    let config = format!(
        "server = {{ listen = '127.0.0.1:0', admin_listen = '127.0.0.1:0', admin_token = 'token' }}
         database.download_url = 'http://127.0.0.1:9'
         providers.generic = {{ kind = 'generic', secrets = ['{}'] }}",
        sign::SECRET
    );
    fs::write(folder.path().join("hookkeeper.toml"), config).unwrap();
    let home = folder.path().join("hookkeeper-data/postgres");
    let server = || fs::read_to_string(home.join("server/data/postmaster.pid")).ok()?.lines().next()?.parse().ok();
    let kill_server = || server().inspect(|&pid| kill(Pid::from_raw(pid), Signal::SIGKILL).unwrap()).unwrap();

    for (number, server_too) in [(1, false), (2, true)] {
        let mut gateway = Running::start(folder.path()).await;
        assert_eq!(gateway.is_duplicate(number).await, false);
        gateway.child.kill().unwrap();
        gateway.child.wait().unwrap();
        if server_too {
            kill_server();
        }
    }
    let gateway = Running::start(folder.path()).await;
    assert_eq!(gateway.is_duplicate(1).await, true);
    let killed = kill_server();
    until("the server to be started again", async || server().is_some_and(|pid| pid != killed)).await;
    until("its data", async || gateway.is_duplicate(2).await == true).await;

    assert_eq!(home.metadata().unwrap().permissions().mode() & 0o077, 0);
    drop(gateway);
    until("every process to end", async || processes_in(folder.path()).is_empty()).await;
}

#[test]
fn a_folder_without_postgresql_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let config =
        "server.admin_token = 'token'\ndatabase = { bin_dir = 'nowhere', download_url = 'http://127.0.0.1:9' }";
    fs::write(folder.path().join("hookkeeper.toml"), config).unwrap();

    assert_complains(hookkeeper().arg("migrate").current_dir(&folder).output().unwrap(), &["14 or later", "nowhere"]);
}
