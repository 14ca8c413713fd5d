//! Retries, dead letters and supervision: with job types of the tests' own, then in the running gateway.

mod outages;
mod outcomes;
mod poison;
mod replicas;
mod rig;
mod upkeep;
