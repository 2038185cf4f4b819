//! Derives the collector's traits. It is internal to `davit`, and `davit_runtime::Trace` says how to use it.

#![forbid(unsafe_code)]

use proc_macro::TokenStream;
use proc_macro2::TokenStream as Tokens;
use quote::{format_ident, quote};
use syn::{Data, DeriveInput, Fields, parse_macro_input, parse_quote};

/// What `#[trace(...)]` says of a type.
#[derive(Default)]
struct Settings {
    is_root: bool,
    is_sized: bool,
    is_keyed: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Derived {
    Trace,
    Plain,
}

#[proc_macro_derive(Trace, attributes(trace))]
pub fn derive_trace(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    expand(input, Derived::Trace).unwrap_or_else(syn::Error::into_compile_error).into()
}

#[proc_macro_derive(Plain, attributes(trace))]
pub fn derive_plain(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    expand(input, Derived::Plain).unwrap_or_else(syn::Error::into_compile_error).into()
}

fn settings(input: &DeriveInput) -> syn::Result<Settings> {
    let mut settings = Settings::default();
    for attribute in input.attrs.iter().filter(|attribute| attribute.path().is_ident("trace")) {
        attribute.parse_nested_meta(|word| {
            match word.path.get_ident().map(ToString::to_string).as_deref() {
                Some("root") => settings.is_root = true,
                Some("sized") => settings.is_sized = true,
                Some("keyed") => settings.is_keyed = true,
                _ => return Err(word.error("expected `root`, `sized` or `keyed`")),
            }
            Ok(())
        })?;
    }
    Ok(settings)
}

/// A `match` arm that binds every field, and calls a method of `davit_runtime::derived` for each.
fn arm(path: Tokens, fields: &Fields, borrow: &Tokens, method: &Tokens) -> Tokens {
    let members = fields.members();
    let names = Vec::from_iter((0..fields.len()).map(|index| format_ident!("field{index}")));
    quote!(#path { #(#members: #names),* } => { #((&&&FieldOf(#borrow #names)).#method;)* })
}

fn expand(mut input: DeriveInput, derived: Derived) -> syn::Result<Tokens> {
    let settings = settings(&input)?;
    let (method, bound) = match derived {
        Derived::Plain => (quote!(must_be_plain()), quote!(::davit_runtime::Plain)),
        Derived::Trace if settings.is_root => (quote!(trace_root(tracer)), quote!(::davit_runtime::Trace)),
        Derived::Trace => (quote!(trace_stored(tracer)), quote!(::davit_runtime::Storable)),
    };
    // The fields of a packed struct cannot be borrowed where they lie, so they are copied out.
    let is_packed =
        input.attrs.iter().any(|it| it.path().is_ident("repr") && quote!(#it).to_string().contains("packed"));
    let (subject, borrow) = if is_packed { (quote!(*self), quote!(&)) } else { (quote!(self), quote!()) };
    let arms = match &input.data {
        Data::Struct(data) => vec![arm(quote!(Self), &data.fields, &borrow, &method)],
        Data::Enum(data) => Vec::from_iter(data.variants.iter().map(|variant| {
            let name = &variant.ident;
            arm(quote!(Self::#name), &variant.fields, &borrow, &method)
        })),
        Data::Union(_) => return Err(syn::Error::new_spanned(&input.ident, "a union cannot be traced")),
    };
    let mut visit = quote!(use ::davit_runtime::derived::*; match #subject { #(#arms)* });
    if derived == Derived::Plain {
        // There is nothing to visit, but the compiler must still see that.
        visit = quote!(let _never_called = || { #visit };);
    }
    for parameter in input.generics.type_params_mut() {
        parameter.bounds.push(parse_quote!(#bound));
    }
    let size = settings.is_sized.then(|| {
        quote! {
            fn external_size(&self) -> usize {
                ::davit_runtime::OwnsMemory::owned_bytes(self)
            }
        }
    });
    let key = settings.is_keyed.then(|| {
        quote! {
            fn key_hash(&self) -> Option<u64> {
                ::davit_runtime::Keyed::content_hash(self)
            }

            fn same_key(&self, other: &Self) -> bool {
                ::davit_runtime::Keyed::same_content(self, other)
            }
        }
    });
    let (name, (generics, arguments, clause)) = (&input.ident, input.generics.split_for_impl());
    let header = |name_of_trait| quote!(unsafe impl #generics ::davit_runtime::#name_of_trait for #name #arguments #clause);
    let trace = header(quote!(Trace));
    let storable = (!settings.is_root).then(|| header(quote!(Storable))).into_iter();
    let plain = (derived == Derived::Plain).then(|| header(quote!(Plain))).into_iter();
    Ok(quote! {
        #trace {
            fn trace(&self, tracer: &mut ::davit_runtime::Tracer) {
                #visit
            }
            #size
            #key
        }
        #(#storable {})*
        #(#plain {})*
    })
}
