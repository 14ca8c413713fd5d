//! Asks Stripe for what a webhook leaves out.

use reqwest::{Method, RequestBuilder};

use super::{
    charging::CHARGE_TIMEOUT,
    invoices::{InvoiceLine, InvoicePayment},
    objects::List,
};
use crate::{
    domain::{
        facts::{Fact, Listing, PaymentFacts, Source},
        ids::ExternalId,
    },
    outbound,
    providers::{
        LookupError, Mode, backfill,
        charging::Guard,
        remote::{Remote, fetch},
    },
    setting::{Mistake, Secret, Section},
};

/// The first version with invoice payments. Pinning it keeps the account's own version out of play.
const VERSION: &str = "2025-03-31.basil";
/// Of 100 lines each.
const MAX_PAGES: usize = 50;

pub struct Api {
    remote: Remote,
    key: Secret,
    pub backfill_every: Option<std::time::Duration>,
    pub guard: Guard,
}

/// Whether [`Api::complete`] has anything to ask about this fact. Events that come in a crowd with
/// `payment_intent.succeeded` leave the question to that one.
pub fn can_add_to(fact: &Fact, event_type: &str) -> bool {
    let Fact::Payment(payment) = fact else { return false };
    let decisive = event_type == "payment_intent.succeeded" || !payment.reversals.is_empty();
    payment.listing == Some(Listing::Some) || (decisive && !payment.imported && unlinked_intent(payment).is_some())
}

fn unlinked_intent(payment: &PaymentFacts) -> Option<&ExternalId> {
    payment.main_id().filter(|(source, _)| *source == Source::Payment && !payment.complete).map(|(_, id)| id)
}

impl Api {
    pub fn configure(section: &mut Section, mode: Mode) -> Result<Option<Self>, Mistake> {
        let remote = Remote::configure(section, "https://api.stripe.com")?;
        let (guard, key) =
            (Guard::configure(section, CHARGE_TIMEOUT, remote.lookup_timeout)?, section.secret("api_key")?);
        if mode == Mode::Test && key.as_ref().is_some_and(|key| key.expose().get(2..8) == Some("_live_")) {
            return Err(section.mistake("api_key", "is a live key, and the provider has mode = \"test\""));
        }
        let backfill_every = backfill::schedule(section, key.is_some())?;
        Ok(key.map(|key| Self { remote, key, backfill_every, guard }))
    }

    pub fn request(&self, method: Method, segments: &[&str]) -> RequestBuilder {
        let request = outbound::client().request(method, self.remote.url(segments));
        request.timeout(self.remote.lookup_timeout).bearer_auth(self.key.expose()).header("stripe-version", VERSION)
    }

    pub fn get(&self, segments: &[&str]) -> RequestBuilder {
        self.request(Method::GET, segments)
    }

    pub async fn complete(&self, payment: &mut PaymentFacts) -> Result<(), LookupError> {
        if let Some(intent) = unlinked_intent(payment) {
            let query = [("payment[type]", "payment_intent"), ("payment[payment_intent]", intent.as_str())];
            let found: List<InvoicePayment> = fetch(self.get(&["v1", "invoice_payments"]).query(&query)).await?;
            match found.data.into_iter().filter_map(|found| found.invoice.id).min() {
                Some(invoice) => _ = payment.ids.insert((Source::Invoice, invoice)),
                None => payment.complete = !payment.statements.is_empty(),
            }
        } else if let (Some(Listing::Some), Some((_, invoice))) = (payment.listing, payment.main_id().cloned()) {
            payment.lines.extend(self.lines_of(&invoice).await?.into_iter().filter_map(|line| line.into_fact(false)));
            payment.listing = Some(Listing::All);
        }
        Ok(())
    }

    async fn lines_of(&self, invoice: &ExternalId) -> Result<Vec<InvoiceLine>, LookupError> {
        let mut lines = Vec::<InvoiceLine>::new();
        for _ in 0..MAX_PAGES {
            let after = lines.last().and_then(|line| line.id.as_ref()).map(|id| [("starting_after", id.as_str())]);
            let request = self.get(&["v1", "invoices", invoice.as_str(), "lines"]).query(&[("limit", "100")]);
            let page: List<InvoiceLine> =
                fetch(after.iter().fold(request, |request, after| request.query(after))).await?;
            lines.extend(page.data);
            if !page.has_more {
                return Ok(lines);
            }
        }
        Err(LookupError::Refused(format!("invoice {invoice} has more than {MAX_PAGES} pages of lines")))
    }
}
