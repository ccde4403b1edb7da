%% For Dialyzer alone: see README.md.
-module(rebar_api).

-compile([export_all, nowarn_export_all]).

-spec info(string(), [term()]) -> ok.
info(_, _) -> erlang:nif_error(outline).

-spec warn(string(), [term()]) -> ok.
warn(_, _) -> erlang:nif_error(outline).
