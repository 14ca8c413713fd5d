//! `[database]`.

use std::path::PathBuf;

use sqlx::postgres::PgConnectOptions;

use crate::{
    postgres::PrivateOptions,
    setting::{Mistake, Secret, Section},
};

#[derive(Clone)]
pub struct Database {
    pub location: Location,
    pub max_connections: u32,
}

#[derive(Clone)]
pub enum Location {
    Server(Box<PgConnectOptions>),
    Private(PrivateOptions),
}

impl Database {
    pub(super) fn read(section: &mut Section) -> Result<Self, Mistake> {
        let url = section.secret("url")?.or_else(|| Secret::resolve("env:DATABASE_URL", section.folder()).ok());
        let data_dir = section.parsed("data_dir")?.unwrap_or_else(|| PathBuf::from("hookkeeper-data"));
        let bin_dir = section.parsed::<PathBuf>("bin_dir")?.map(|dir| section.folder().join(dir));
        let private = PrivateOptions {
            data_dir: section.folder().join(data_dir),
            bin_dir,
            download_url: section.url("download_url")?,
        };
        let location = match url {
            Some(url) => {
                Location::Server(parse_url(url.expose()).map_err(|error| section.mistake("url", error))?.into())
            }
            None => Location::Private(private),
        };
        let max_connections = section.get("max_connections")?.unwrap_or(20);
        if max_connections < 6 {
            return Err(section.mistake("max_connections", "must be at least 6"));
        }
        Ok(Self { location, max_connections })
    }
}

fn parse_url(url: &str) -> Result<PgConnectOptions, String> {
    if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
        return Err("must begin with postgres:// (if the key is absent, DATABASE_URL is read)".to_owned());
    }
    url.parse().map_err(|error: sqlx::Error| {
        format!("cannot be read; special characters in a password need percent-escapes ({error})")
    })
}
