//! Tests of renewals.
