%% @doc The rebar3 plugin's entry point. Each task is a provider in the `mixed_choice' namespace.
-module(rebar3_mixed_choice).

-export([init/1]).

-spec init(rebar_state:t()) -> {ok, rebar_state:t()}.
init(State) ->
    Providers = [
        rebar3_mixed_choice_prv_gen,
        rebar3_mixed_choice_prv_check,
        rebar3_mixed_choice_prv_clean,
        rebar3_mixed_choice_prv_run,
        rebar3_mixed_choice_prv_project,
        rebar3_mixed_choice_prv_graph,
        rebar3_mixed_choice_prv_explore,
        rebar3_mixed_choice_prv_sequence
    ],
    lists:foldl(fun(Provider, {ok, Sofar}) -> Provider:init(Sofar) end, {ok, State}, Providers).
