//! A PostgreSQL server on a loopback port, for tests that stop, copy or reconfigure it.

use std::{
    fs,
    io::Write,
    os::unix::{fs::chown, process::CommandExt},
    path::PathBuf,
    process::Command,
};

use nix::unistd::Uid;
use tempfile::TempDir;

use super::Database;

const NOBODY: u32 = 65534;

pub struct Server {
    pub port: u16,
    bin_dir: PathBuf,
    folder: TempDir,
}

/// The folder of the programs that the shared test server runs on.
pub async fn bin_dir() -> PathBuf {
    let found = Database::empty().await.rows("SELECT setting FROM pg_config WHERE name = 'BINDIR'").await;
    found[0]["setting"].as_str().unwrap().into()
}

/// A port that is free, and below those that the system hands out, so that it stays free over a restart.
pub fn spare_port() -> u16 {
    let mut ports = std::iter::repeat_with(|| fastrand::u16(15_000..32_000));
    ports.find(|&port| std::net::TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

impl Server {
    fn in_new_folder(bin_dir: PathBuf) -> Self {
        let folder = tempfile::tempdir().unwrap();
        if Uid::effective().is_root() {
            chown(&folder, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        Self { port: spare_port(), bin_dir, folder }
    }

    /// A new server, not yet started.
    pub async fn create() -> Self {
        let server = Self::in_new_folder(bin_dir().await);
        server.run("initdb", &["-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync"]);
        server.configure("listen_addresses = '127.0.0.1'\nunix_socket_directories = ''\nmax_connections = 200");
        server
    }

    /// A running copy, without whose word no commit of this server ends.
    pub fn synchronous_standby(&self) -> Self {
        let standby = Self::in_new_folder(self.bin_dir.clone());
        standby.run("pg_basebackup", &["-D", "data", "-d", &self.url(), "-R", "--checkpoint=fast", "--no-sync"]);
        standby.start();
        self.configure("synchronous_standby_names = '*'\nwal_keep_size = '2GB'");
        self.control("reload");
        standby
    }

    /// Refuses connections without TLS, and returns the file of the certificate's authority. Needs `openssl`.
    pub fn require_tls(&self) -> PathBuf {
        let certify = "req -x509 -nodes -days 1 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1";
        for rest in [
            "-subj /CN=authority -keyout ca.key -out ca.crt",
            "-subj /CN=localhost -keyout data/server.key -out data/server.crt -CA ca.crt -CAkey ca.key \
             -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE",
        ] {
            succeed(self.command("openssl".into()).args(certify.split(' ')).args(rest.split(' ')));
        }
        fs::write(self.folder.path().join("data/pg_hba.conf"), "hostssl all all 127.0.0.1/32 trust").unwrap();
        self.configure("ssl = on");
        self.folder.path().join("ca.crt")
    }

    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
    }

    pub fn start(&self) {
        self.run("pg_ctl", &["start", "-D", "data", "-l", "log", "-o", &format!("-p {}", self.port)]);
    }

    /// Runs `pg_ctl` with these words.
    pub fn control(&self, words: &str) {
        self.run("pg_ctl", &["-D", "data"].into_iter().chain(words.split(' ')).collect::<Vec<_>>());
    }

    fn configure(&self, lines: &str) {
        let mut file = fs::File::options().append(true).open(self.folder.path().join("data/postgresql.conf")).unwrap();
        writeln!(file, "{lines}").unwrap();
    }

    fn run(&self, program: &str, arguments: &[&str]) {
        succeed(self.command(self.bin_dir.join(program)).args(arguments));
    }

    fn command(&self, program: PathBuf) -> Command {
        let mut command = Command::new(program);
        if Uid::effective().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command.current_dir(&self.folder).env("HOME", self.folder.path());
        command
    }
}

fn succeed(command: &mut Command) {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.command(self.bin_dir.join("pg_ctl")).args(["stop", "-D", "data", "-m", "immediate"]).output();
    }
}
