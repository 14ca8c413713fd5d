//! What all routes of the OpenAPI document have in common.

use utoipa::{
    OpenApi,
    openapi::{
        self, Content, Ref, Required, ResponseBuilder, Type,
        path::{ParameterBuilder, ParameterIn},
        schema::Object,
        security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme},
    },
};

use crate::{domain::time::Instant, http::Problem};

#[derive(OpenApi)]
#[openapi(
    info(title = "Hookkeeper", description = "Payments, subscriptions and entitlements, from verified webhooks."),
    components(schemas(Problem, Instant))
)]
pub struct Document;

/// Adds the bearer token, the `service` parameter and the shape of errors to every operation.
pub fn finish(mut document: openapi::OpenApi) -> openapi::OpenApi {
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    document.components.get_or_insert_default().add_security_scheme("token", bearer);
    document.security = Some(vec![SecurityRequirement::new("token", Vec::<String>::new())]);

    let problem = Content::new(Some(Ref::from_schema_name("Problem")));
    let problem = ResponseBuilder::new().description("An error").content("application/problem+json", problem).build();
    let service = ParameterBuilder::new()
        .name("service")
        .parameter_in(ParameterIn::Query)
        .required(Required::False)
        .description(Some("The service that an operator means. Without it, lists show all and the rest use `default`."))
        .schema(Some(Object::with_type(Type::String)))
        .build();
    for item in document.paths.paths.values_mut() {
        for operation in [&mut item.get, &mut item.put, &mut item.post, &mut item.delete].into_iter().flatten() {
            operation.parameters.get_or_insert_default().push(service.clone().into());
            operation.responses.responses.insert("default".to_owned(), problem.clone().into());
        }
    }
    document
}
