%% For Dialyzer alone: see README.md.
-module(rebar_app_info).

-compile([export_all, nowarn_export_all]).

-export_type([t/0]).

-type t() :: {app_info_t, term()}.

-spec name(t()) -> binary().
name(_) -> erlang:nif_error(outline).

-spec dir(t()) -> file:filename().
dir(_) -> erlang:nif_error(outline).

-spec ebin_dir(t()) -> file:filename().
ebin_dir(_) -> erlang:nif_error(outline).

-spec opts(t()) -> dict:dict().
opts(_) -> erlang:nif_error(outline).

-spec get(t(), Key :: term(), Default :: term()) -> term().
get(_, _, _) -> erlang:nif_error(outline).
