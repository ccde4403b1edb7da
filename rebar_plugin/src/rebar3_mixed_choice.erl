%% @doc The rebar3 plugin's entry point.
-module(rebar3_mixed_choice).

-export([init/1]).

-spec init(rebar_state:t()) -> {ok, rebar_state:t()}.
init(State) ->
    {ok, State}.
