-module(distributed_logging_SUITE).

-include_lib("stdlib/include/assert.hrl").

-compile([export_all, nowarn_export_all]).

-define(NEWEST_FIRST, [<<"three">>, <<"two\n">>, <<"one\n">>]).

all() ->
    [
        collects_the_log,
        gives_up_on_a_missing_log,
        purged_batch_is_read_again,
        gives_up_after_the_last_timeout
    ].

collects_the_log(Config) ->
    Roles = roles(log(Config), [infinity]),
    {#{controller := Controller}, []} = race:play(distributed_logging, Roles),
    ?assertMatch(#{entries := ?NEWEST_FIRST, failures := [], complete := true}, Controller).

gives_up_on_a_missing_log(Config) ->
    Roles = roles(log(Config) ++ ".missing", [infinity, infinity]),
    ?assertMatch(
        {#{controller := #{failures := [enoent, enoent], complete := false}}, []},
        race:play(distributed_logging, Roles)
    ).

purged_batch_is_read_again(Config) ->
    {#{controller := Controller}, Purged} = cross(roles(log(Config), [0, infinity])),
    ?assertEqual([{logger, entries, [<<"one\n">>, <<"two\n">>], 9}], Purged),
    ?assertMatch(#{entries := ?NEWEST_FIRST, failures := [timeout], complete := true}, Controller).

gives_up_after_the_last_timeout(Config) ->
    ?assertMatch(
        {#{controller := #{entries := [], complete := false}}, [{logger, entries, _, _}]},
        cross(roles(log(Config), [0]))
    ).

cross(Roles) ->
    race:cross(distributed_logging, Roles, controller, {logger, await_read, entries}).

log(Config) ->
    File = filename:join(proplists:get_value(priv_dir, Config), "log"),
    ok = file:write_file(File, "one\r\ntwo\nthree"),
    File.

roles(File, Attempts) ->
    #{
        controller => {distributed_logging_controller, #{attempts => Attempts}},
        logger => {distributed_logging_logger, #{file => File, batch => 2}}
    }.
