//! `[notices]`.

use std::time::Duration;

use lettre::{AsyncSmtpTransport, Tokio1Executor, message::Mailbox};

use super::{
    catalog::Services,
    outbox::{Audience, Endpoint, Limits, Target, read_url},
};
use crate::{
    domain::{ids::ServiceName, notice::Topic, words},
    setting::{Mistake, Section},
};

pub struct Channel {
    /// Absent to hear of all services.
    pub service: Option<ServiceName>,
    pub topics: Vec<Topic>,
    /// How long the first event waits for others to join it.
    pub gather: Duration,
    /// The least time between two notices.
    pub interval: Duration,
}

pub struct Mail {
    pub server: AsyncSmtpTransport<Tokio1Executor>,
    pub from: Mailbox,
    pub to: Vec<Mailbox>,
}

words! {
    Kind { Email = "email", Slack = "slack", Discord = "discord" }
}

pub(super) fn read(section: &mut Section, services: &Services, limits: Limits) -> Result<Endpoint, Mistake> {
    let target = match section.require("kind", Section::word)? {
        Kind::Email => Target::Email(read_mail(section)?.into()),
        Kind::Slack => Target::Slack(read_url(section)?),
        Kind::Discord => Target::Discord(read_url(section)?),
    };
    let service = |name: &str| {
        let known = name.parse::<ServiceName>().ok().filter(|name| services.contains_key(name));
        known.ok_or_else(|| format!("there is no [services.{name}]"))
    };
    let channel = Channel {
        service: section.text("service", service)?,
        topics: section.list("events", str::parse)?.unwrap_or_else(|| Topic::ALL.to_vec()),
        gather: section.duration("gather")?.unwrap_or(Duration::from_mins(1)),
        interval: section.duration("interval")?.unwrap_or(Duration::from_mins(30)),
    };
    if channel.topics.is_empty() {
        return Err(section.mistake("events", "is empty, so nothing would be sent; leave it out to hear of everything"));
    }
    Ok(Endpoint { audience: Audience::People(channel), target, limits })
}

fn read_mail(section: &mut Section) -> Result<Mail, Mistake> {
    crate::outbound::install_tls();
    let url = section.require("url", Section::secret)?;
    let advice = "must be like smtps://USER:PASSWORD@HOST, smtp://USER:PASSWORD@HOST?tls=required or smtp://HOST:25";
    let server =
        AsyncSmtpTransport::<Tokio1Executor>::from_url(url.expose()).map_err(|_| section.mistake("url", advice))?;
    let mailbox = |text: &str| text.parse::<Mailbox>().map_err(|_| format!("{text:?} is not an e-mail address"));
    Ok(Mail {
        server: server.build(),
        from: section.require("from", |section, key| section.text(key, mailbox))?,
        to: section.require("to", |section, key| Ok(section.list(key, mailbox)?.filter(|to| !to.is_empty())))?,
    })
}
