%% A callback module behaves the same in every host, and as it would in a plain gen_statem but for
%% the differences that docs/callbacks.md names.
%%
%% Each case plays random scripts (conformance_script) in a gen_statem written by hand
%% (conformance_reference) and in one host (conformance_hosts), and compares every callback and
%% reply. Set MIXED_CHOICE_SEEDS for a longer search.
-module(conformance_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(LOOPS, [{take, 3}, {ready, 4}]).

all() ->
    [scripts_use_every_action, own_process, busy_process, under_test, embedded, hosted].

init_per_suite(Config) ->
    harness:load(filename:join(proplists:get_value(data_dir, Config), "scripted.scr"), Config),
    conformance_clock:enable(true),
    %% A script that stops its role fails its session.
    logger:set_module_level([mixed_choice_session, proc_lib], none),
    Scripts = [
        #{seed => Seed, style => Style, role => Role}
     || Seed <- lists:seq(1, list_to_integer(os:getenv("MIXED_CHOICE_SEEDS", "25"))),
        Style <- [plain, calm, quiet, bursts, races],
        Role <- [reader, source]
    ],
    Played = [{Script, conformance_hosts:play(gen_statem, Script)} || Script <- Scripts],
    Expected = [Pair || {_, Outcome} = Pair <- Played, Outcome =/= tie],
    ?assert(length(Expected) > 0.9 * length(Scripts)),
    [{expected, fun() -> Expected end} | Config].

end_per_suite(_) ->
    logger:unset_module_level([mixed_choice_session, proc_lib]),
    conformance_clock:enable(false).

expected(Config) -> (proplists:get_value(expected, Config))().

own_process(Config) -> agree(process, [plain, calm, quiet, bursts, races], Config).

%% It is lent to the loops of its role module whenever it can be.
busy_process(Config) ->
    Loops = [{conformance_script:gen(Role), F, N} || Role <- [reader, source], {F, N} <- ?LOOPS],
    [1 = erlang:trace_pattern(Loop, true, [call_count]) || Loop <- Loops],
    agree(busy, [plain, calm, quiet, bursts, races], Config),
    Calls = [{Loop, erlang:trace_info(Loop, call_count)} || Loop <- Loops],
    [erlang:trace_pattern(Loop, false, [call_count]) || Loop <- Loops],
    ct:log("~p", [Calls]),
    ?assertEqual([], [Loop || {Loop, {call_count, Count}} <- Calls, Count < 100]).

under_test(Config) -> agree(scheduler, [plain, calm, quiet, bursts], Config).

embedded(Config) -> agree(embedded, [plain, calm, quiet, bursts, races], Config).

hosted(Config) -> agree(host, [plain], Config).

agree(Host, Styles, Config) ->
    [
        compare(Host, Script, Expected, conformance_hosts:play(Host, Script))
     || {#{style := Style} = Script, Expected} <- expected(Config), lists:member(Style, Styles)
    ].

compare(Host, Script, #{log := Log} = Expected, Seen) ->
    ?assertNotEqual({Script, tie}, {Script, Seen}),
    same(Host, Script, shown(Host, Log), shown(Host, map_get(log, Seen)), []),
    %% What was on its way to the peer of a role that stopped may never be read.
    case lists:last(Log) of
        {_, {terminate, normal, done}} ->
            same(Host, Script, map_get(heard, Expected), map_get(heard, Seen), []);
        {_, {terminate, {shutdown, _}, _}} ->
            ok
    end,
    %% In a race, mail that reaches no callback may wake the role.
    [
        ?assertEqual({Script, []}, {Script, asleep(Log, Expected) -- map_get(hibernated, Seen)})
     || Host =:= process orelse Host =:= busy, map_get(style, Script) =/= races
    ].

%% The user of a mixed_choice_host stops with no state to name.
shown(host, Log) ->
    {Count, {terminate, Reason, _}} = lists:last(Log),
    lists:droplast(Log) ++ [{Count, {terminate, Reason}}];
shown(_, Log) -> Log.

%% A role whose last callback asked for it hibernates, as a gen_statem would. It may also do so when
%% an earlier callback of the same run asked, and once soon after its start.
asleep(Log, #{hibernated := Counts}) ->
    [
        Count
     || {Count, _, _, _, Actions} <- Log,
        lists:member(Count, Counts),
        lists:last([false | [Word || {hibernate, Word} <- proplists:unfold(Actions)]])
    ].

same(_, _, Same, Same, _) ->
    ok;
same(Host, Script, [Same | Expected], [Same | Seen], Before) ->
    same(Host, Script, Expected, Seen, [Same | Before]);
same(Host, Script, Expected, Seen, Before) ->
    Common = lists:reverse(lists:sublist(Before, 8)),
    ct:pal(
        "~p differs in ~p. After~n~p~ngen_statem has~n~p~nand the host has~n~p",
        [Script, Host, Common, lists:sublist(Expected, 3), lists:sublist(Seen, 3)]
    ),
    error({differs, Host, Script}).

%% Agreement means little unless the scripts reach everything.
scripts_use_every_action(Config) ->
    Reached = lists:usort([
        Feature
     || {_, #{log := Log}} <- expected(Config), Entry <- Log, Feature <- features(Entry)
    ]),
    Timers = [state_timeout, timeout, {timeout, a}],
    Wanted =
        [{Timer, How} || Timer <- Timers, How <- [0, time, abs, infinity, update, cancel]] ++
            [{event, Type} || Type <- Timers ++ [internal, cast, info, call, message]] ++
            [{send, Label} || Label <- [item, ask, part, next, bye, skip, skipped]] ++
            [next_event, reply, hibernate, postpone, hold, stop, refusal, postponed_at_a_send] ++
            [purged, abandoned, {terminate, normal}, {reply, {error, finished}}],
    ?assertEqual([], Wanted -- Reached),
    ?assertNotEqual([], [N || {_, #{log := Log} = Run} <- expected(Config), N <- asleep(Log, Run)]).

features({_, _, {Type, Content}, Move, Actions}) ->
    [{event, Type}, Move | lists:map(fun feature/1, Actions)] ++
        [refusal || {{_, ask, _}, {send, skip}} <- [{Content, Move}]] ++
        [postponed_at_a_send || {send, _} <- [Move], lists:member(postpone, Actions)];
features({_, {terminate, Reason, _}}) -> [{terminate, Reason}];
features({_, {Callback, _}}) -> [Callback];
features({reply, _, Reply}) -> [{reply, Reply}].

feature({Kind, _, _}) when Kind =:= next_event; Kind =:= reply -> Kind;
feature({Timer, _, _, {abs, true}}) -> {Timer, abs};
feature({Timer, Time, _}) when is_integer(Time), Time > 0 -> {Timer, time};
feature({Timer, Word, _}) -> {Timer, Word};
feature(Other) -> Other.
