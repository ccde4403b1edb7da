%% `rebar3 mixed_choice run' gives each init/1 the argument [].
-module(samples_SUITE).

-include_lib("stdlib/include/assert.hrl").

-compile([export_all, nowarn_export_all]).

all() ->
    [every_example_runs].

every_example_runs(_Config) ->
    [
        ?assertMatch({_, _, {ok, <<_, _/binary>>}}, {Protocol, Seed, run(Protocol, Seed)})
     || Protocol <- scenarios:protocols(), Seed <- lists:seq(1, 20)
    ].

run(Protocol, Seed) ->
    {Players, _} = scenarios:scenario(Protocol, ""),
    Roles = maps:map(fun(_, {Callback, _}) -> Callback end, Players),
    mixed_choice_run:main(#{protocol => Protocol, roles => Roles, seed => Seed, steps => 1000}).
