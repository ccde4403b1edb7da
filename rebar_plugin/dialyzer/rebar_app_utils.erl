%% For Dialyzer alone: see README.md.
-module(rebar_app_utils).

-compile([export_all, nowarn_export_all]).

-spec find(Name :: binary(), [rebar_app_info:t()]) -> {ok, rebar_app_info:t()} | error.
find(_, _) -> erlang:nif_error(outline).
