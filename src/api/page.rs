//! Lists, a page at a time.

use axum::{
    Json,
    extract::FromRequestParts,
    http::{StatusCode, request::Parts},
};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::extract::read_query;
use crate::{http::Problem, store::search::Window};

const MAX_LIMIT: usize = 1000;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// From 1 to 1000; 100 unless given.
    limit: Option<u32>,
    /// The `next_cursor` of the page before.
    cursor: Option<Uuid>,
}

#[derive(Serialize, ToSchema)]
pub struct Page<T> {
    data: Vec<T>,
    /// Null on the last page.
    next_cursor: Option<Uuid>,
}

impl Paging {
    fn limit(&self) -> u32 {
        self.limit.unwrap_or(100)
    }

    /// One row more than the page, to tell whether another follows.
    pub fn window(&self) -> Window {
        Window { before: self.cursor, limit: i64::from(self.limit()) + 1 }
    }

    pub fn page<T>(&self, mut data: Vec<T>, id: impl Fn(&T) -> Uuid) -> Json<Page<T>> {
        let more = data.len() > self.limit() as usize;
        data.truncate(self.limit() as usize);
        Json(Page { next_cursor: data.last().filter(|_| more).map(id), data })
    }
}

impl<S: Sync> FromRequestParts<S> for Paging {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let paging: Self = read_query(parts, |_| true)?;
        check_limit(paging.limit() as usize)?;
        Ok(paging)
    }
}

pub fn check_limit(limit: usize) -> Result<(), Problem> {
    if (1..=MAX_LIMIT).contains(&limit) {
        return Ok(());
    }
    Err(Problem::new(StatusCode::BAD_REQUEST, "parameter_invalid", format!("limit: must be from 1 to {MAX_LIMIT}")))
}
