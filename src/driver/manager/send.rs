use crate::driver::host::Host;
use crate::driver::http::Http;
use crate::model::Failure;
use crate::source::{Request, RequestForms, Response};

/// Sends the form of a request that last worked, then the other if that one is refused.
pub async fn send_either(
    http: &Http<impl Host>,
    forms: Option<&RequestForms>,
    request: impl Fn(bool) -> Request,
    retry: bool,
) -> Result<Response, Failure> {
    let form = forms.is_some_and(RequestForms::current);
    let response = http.send(&request(form), retry).await?;
    let Some(forms) = forms.filter(|forms| forms.is_refusal(&response)) else {
        return Ok(response);
    };
    let second = http.send(&request(!form), retry).await?;
    if second.is_success() {
        forms.stay_with(!form);
    }
    Ok(if forms.is_refusal(&second) { response } else { second })
}
