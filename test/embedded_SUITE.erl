%% Roles as plain values, with peers that send no tags.
-module(embedded_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").
-include("../erlang_app/src/session/mixed_choice_wire.hrl").

-import(mixed_choice_embedded, [deliver/2, event/3, info/1]).

suite() -> [{timetrap, {minutes, 1}}].

all() ->
    [
        agrees_with_a_peer_that_sends_tags,
        purges_what_crossed_a_turn,
        refuses_what_the_peer_cannot_have_sent,
        refuses_what_it_cannot_start,
        a_violation_sends_nothing,
        timers_go_through_the_host,
        timeouts_of_zero_fire_in_the_same_call,
        a_timer_that_fired_before_the_end_is_ignored,
        prints_small,
        a_timeout_never_fires_into_a_later_round,
        replies_to_calls,
        stop_purges_and_terminates,
        a_role_that_only_sends_pauses,
        stays_the_same_size,
        the_manuals_example_runs
    ].

init_per_suite(Config) ->
    Data = proplists:get_value(data_dir, Config),
    [load(filename:join(Data, Name), Config) || Name <- ["peers.scr", "unfit.scr"]],
    Config.

end_per_suite(_) ->
    ok.

%%% A callback module that does as it is told, and reports to its host's dictionary

load(File, Config) ->
    Dir = harness:scratch(Config),
    {0, _, _} = harness:command(["gen", File, "--out", Dir, "--no-callbacks"]),
    Modules = harness:compile(filelib:wildcard(filename:join(Dir, "*.erl")), Dir),
    harness:compile([puppet(Module, Dir) || Module <- Modules], Dir).

puppet(Module, Dir) ->
    "gen_" ++ Name = atom_to_list(Module),
    Forward = "~tw(T, C, D) -> ~w:state(~w, ~tw, T, C, D).~n",
    harness:write(filename:join(Dir, Name ++ ".erl"), [
        io_lib:format("-module(~s).~n-compile([export_all, nowarn_export_all]).~n", [Name]),
        "init({return, Result}) -> Result; init(Log) -> {ok, Log}.\n"
        "handle_event(_, Result, _, _) -> Result.\n"
        "purged(Message, Log) -> embedded_SUITE:log(Log, {purged, Message}).\n"
        "terminate(Reason, State, Log) -> embedded_SUITE:log(Log, {terminate, Reason, State}).\n",
        [
            io_lib:format(Forward, [State, ?MODULE, Module, State])
         || State <- map_get(states, Module:describe()), State =/= done
        ]
    ]).

state(_, _, internal, ready, Log) ->
    case get({ready, Log}) of
        undefined -> keep_state_and_data;
        Ready -> Ready()
    end;
state(_, _, cast, _, postpone) ->
    {keep_state_and_data, [postpone]};
state(Module, State, cast, Message, Log) ->
    {next_state, puppet:next_state(Module, State, Message), log(Log, {taken, Message})};
state(_, _, _, Result, _) ->
    Result.

log(Log, Entry) ->
    put(Log, logged(Log) ++ [Entry]),
    Log.

logged(Log) ->
    case erase(Log) of
        undefined -> [];
        Entries -> Entries
    end.

callback(Protocol, Role) ->
    list_to_atom(lists:concat([Protocol, "_", Role])).

new(Protocol, Role, Args) ->
    {ok, [], New} = mixed_choice_embedded:new(Protocol, Role, {callback(Protocol, Role), Args}),
    New.

%% Makes the callback return something.
return(Result, Role) ->
    event(internal, Result, Role).

%%% Against the real thing

%% The role runs twice: embedded, and as in a session, where it gets its peer's tags.
agrees_with_a_peer_that_sends_tags(_) ->
    Observers = [{feed, reader, source}, {ticks, reader, source}, {retry, server, client}] ++
        [{crossing, p, q}, {crossing, q, p}, {upload, store, sender}],
    Followers = [{feed, source, reader}, {retry, client, server}, {upload, sender, store}],
    Purged = fun({Protocol, Role, Peer}) ->
        lists:sum([race(Protocol, Role, Peer, Seed) || Seed <- lists:seq(1, 200)])
    end,
    [?assert(Purged(Case) > 20, Case) || Case <- Observers],
    [?assertEqual(0, Purged(Case), Case) || Case <- Followers].

%% Gives the number of messages that the role purged.
race(Protocol, Role, Peer, Seed) ->
    rand:seed(exsss, Seed),
    Start = #{
        embedded => new(Protocol, Role, untagged),
        role => core(Protocol, Role, tagged),
        peer => core(Protocol, Peer, peer),
        {to, role} => [],
        {to, peer} => []
    },
    lists:foldl(fun(_, World) -> step(World) end, Start, lists:seq(1, 80)),
    {Untagged, Tagged, _} = {logged(untagged), logged(tagged), logged(peer)},
    %% With tags, a message from a right side that the role never entered waits for a notice, and
    %% these roles have no session to carry one.
    {Both, Sooner} = lists:split(min(length(Tagged), length(Untagged)), Untagged),
    TakenSooner = [Entry || {taken, _} = Entry <- Sooner],
    ?assertEqual({Tagged, []}, {Both, TakenSooner}, {Protocol, Role, Seed}),
    length([Entry || {purged, _} = Entry <- Untagged]).

core(Protocol, Role, Log) ->
    {ok, Machine} = mixed_choice_machine:load(Protocol, Role, callback(Protocol, Role)),
    {ok, Plan, Core} = mixed_choice_role:new(Machine, Log),
    Started = mixed_choice_role:start(Plan, mixed_choice_role:peers(Core), none, [], Core),
    element(2, settle({busy, Started})).

settle({busy, Core}) ->
    settle(mixed_choice_role:resume(Core));
settle({_, Core}) ->
    case mixed_choice_peers:take_outbox(mixed_choice_role:peers(Core)) of
        {Sent, Peers} -> {Sent, mixed_choice_role:set_peers(Peers, Core)};
        none -> {[], Core}
    end.

step(World) ->
    Steps = lists:append([steps(Who, World) || Who <- [role, peer]]),
    case Steps of
        [] -> World;
        _ -> step(lists:nth(rand:uniform(length(Steps)), Steps), World)
    end.

steps(Who, World) ->
    Core = map_get(Who, World),
    #{role := Name, state := State} = mixed_choice_role:info(Core),
    #{module := Module} = mixed_choice_role:machine(Core),
    [{take, Who} || map_get({to, Who}, World) =/= [], _ <- [1, 2]] ++
        [
            {send, Who, To, list_to_tuple([Name, Label | lists:seq(1, Payloads)])}
         || {Kind, To, Label, Payloads, _, _, _} <- Module:State(),
            Kind =:= send orelse (is_tuple(Kind) andalso element(1, Kind) =:= turn)
        ].

step({send, Who, To, Message}, World) ->
    Core = map_get(Who, World),
    Send = {send, To, Message, mixed_choice_role:data(Core), []},
    {Sent, Next} = settle(mixed_choice_role:input({event, internal, Send}, Core)),
    Wire = {to, map_get(Who, #{role => peer, peer => role})},
    Twin = fun(Role) -> {_, [Message], _} = return(setelement(4, Send, untagged), Role) end,
    twin(Who, Twin, World#{Who := Next, Wire := map_get(Wire, World) ++ Sent});
step({take, Who}, World) ->
    [{Tag, Message} | Rest] = map_get({to, Who}, World),
    {[], Next} = settle(mixed_choice_role:input(?MESSAGE(none, Tag, Message), map_get(Who, World))),
    Twin = fun(Role) -> {_, [], _} = deliver(Message, Role) end,
    twin(Who, Twin, World#{Who := Next, {to, Who} := Rest}).

twin(role, Step, #{embedded := Role} = World) -> World#{embedded := element(3, Step(Role))};
twin(peer, _, World) -> World.

%%% The interface

purges_what_crossed_a_turn(_) ->
    {ok, [], Reading} = deliver({source, item, 1}, new(feed, reader, log)),
    {done, [{reader, stop}], Stopped} = return(gen_feed_reader:send_stop(log), Reading),
    {done, [], Late} = deliver({source, item, 2}, Stopped),
    {done, [], Last} = deliver({source, last}, Late),
    ?assertEqual(
        [{taken, {source, item, 1}}, {purged, {source, item, 2}}, {purged, {source, last}}],
        logged(log)
    ),
    ?assertMatch(#{state := done, sent := 1, received := 1, purged := 2}, info(Last)),
    Refused = deliver({source, item, 3}, Last),
    ?assertMatch({error, {unexpected_message, #{expected := []}}}, Refused).

refuses_what_the_peer_cannot_have_sent(_) ->
    Role = new(ticks, reader, log),
    Error = #{protocol => ticks, role => reader, state => await_tick, expected => [tick]},
    [
        ?assertEqual(
            {error, {unexpected_message, Error#{message => Brief}}}, deliver(Message, Role)
        )
     || {Message, Brief} <- [
            {{source, skipped}, {source, skipped, 0}},
            {{reader, tick}, {reader, tick, 0}},
            {{source}, {source}},
            {tick, tick}
        ]
    ],
    Count = Error#{message => {source, tick, 1}, cause => wrong_payload_count, payloads => [0]},
    ?assertEqual({error, {unexpected_message, Count}}, deliver({source, tick, secret}, Role)),
    {ok, _, Skipping} = return(gen_ticks_reader:send_skip(log), Role),
    ?assertMatch({error, {_, #{expected := [skipped, tick]}}}, deliver({source, other}, Skipping)).

refuses_what_it_cannot_start(_) ->
    New = fun(Protocol, Role, Args, Options) ->
        mixed_choice_embedded:new(Protocol, Role, {callback(Protocol, Role), Args}, Options)
    end,
    ?assertMatch(
        {error, {ambiguous_peer, #{peer := source, label := tick, crosses := skip}}},
        New(unanswered, reader, log, #{})
    ),
    %% A skip does not say which of the rounds ahead it abandons.
    ?assertMatch({error, {ambiguous_peer, #{label := skip}}}, New(ticks, source, log, #{})),
    ?assertEqual({error, {not_two_roles, [a, b, c]}}, New(three, a, log, #{})),
    ?assertMatch({error, {no_role_module, _}}, New(feed, writer, log, #{})),
    ?assertEqual({error, {unknown_option, name, [id]}}, New(feed, reader, log, #{name => x})),
    ?assertEqual({error, no}, New(feed, reader, {return, {stop, no}}, #{})).

a_violation_sends_nothing(_) ->
    ?assertMatch(
        {stop, {protocol_violation, #{attempted := {send, source, thanks}}}, [], _},
        return(gen_feed_reader:send_thanks(log), new(feed, reader, log))
    ).

timers_go_through_the_host(_) ->
    Stop = gen_feed_reader:send_stop(log),
    Update = {keep_state_and_data, [{state_timeout, update, Stop}]},
    Fire = fun(Actions) ->
        {ok, [], New} = mixed_choice_embedded:new(feed, reader, {feed_reader, log}, #{id => 7}),
        {ok, [], Role} = return({keep_state_and_data, Actions}, New),
        receive {timeout, _, {mixed_choice, 7}} = Timeout -> event(info, Timeout, Role) end
    end,
    [
        ?assertMatch({done, [{reader, stop}], _}, Fire(Actions), Actions)
     || Actions <- [
            [{state_timeout, 1, Stop}],
            [{timeout, 1, Stop}],
            [{{timeout, name}, erlang:monotonic_time(millisecond), Stop, [{abs, true}]}],
            [{state_timeout, 1, wrong}, {next_event, internal, Update}]
        ]
    ].

%% As in gen_statem, they come before the next message, and so cannot go by way of the mailbox.
timeouts_of_zero_fire_in_the_same_call(_) ->
    Stop = gen_feed_reader:send_stop(log),
    [
        ?assertMatch(
            {done, [{reader, stop}], _},
            return({keep_state_and_data, [{Timer, Time, Stop}]}, new(feed, reader, log))
        )
     || Timer <- [state_timeout, timeout, {timeout, name}], Time <- [0, update]
    ],
    ?assertEqual({messages, []}, process_info(self(), messages)).

a_timer_that_fired_before_the_end_is_ignored(_) ->
    Arm = {keep_state_and_data, [{{timeout, name}, 1, {stop, too_late}}]},
    {ok, [], Armed} = return(Arm, new(feed, reader, log)),
    Fired = receive {timeout, _, {mixed_choice, reader}} = Timeout -> Timeout end,
    {done, _, Done} = return(gen_feed_reader:send_stop(log), Armed),
    ?assertMatch({done, [], _}, event(info, Fired, Done)).

%% A crash report of its host would spell out all that the role holds.
prints_small(_) ->
    Text = lists:flatten(io_lib:format("~0p", [new(feed, reader, log)])),
    ?assertMatch("{mixed_choice_embedded,await_item_or_last,#Fun<" ++ _, Text).

a_timeout_never_fires_into_a_later_round(_) ->
    Arm = {keep_state_and_data, [{state_timeout, 1, gen_ticks_reader:send_skip(log)}]},
    {ok, [], Armed} = return(Arm, new(ticks, reader, log)),
    Fired = receive {timeout, _, {mixed_choice, reader}} = Timeout -> Timeout end,
    {ok, [], Later} = deliver({source, tick}, Armed),
    ?assertEqual({ok, [], Later}, event(info, Fired, Later)).

replies_to_calls(_) ->
    Ref = make_ref(),
    From = {self(), Ref},
    {ok, [], _} =
        event({call, From}, {keep_state, log, [{reply, From, hi}]}, new(feed, reader, log)),
    ?assertEqual({messages, [{Ref, hi}]}, process_info(self(), messages)).

stop_purges_and_terminates(_) ->
    {ok, [], Holding} = deliver({source, tick}, new(ticks, reader, postpone)),
    ?assertMatch({#{held := 1}, postpone}, {info(Holding), mixed_choice_embedded:data(Holding)}),
    ?assertEqual(postpone, mixed_choice_embedded:stop(shutdown, Holding)),
    ?assertEqual([{purged, {source, tick}}, {terminate, shutdown, await_tick}], logged(postpone)).

a_role_that_only_sends_pauses(_) ->
    put({ready, log}, fun() -> gen_feed_source:send_item(1, log) end),
    {ok, First, Paused} = mixed_choice_embedded:new(feed, source, {feed_source, log}),
    {ok, Second, Resumed} = receive Resume -> event(info, Resume, Paused) end,
    ?assertEqual([100, 100], [length(First), length(Second)]),
    ?assertMatch({done, [], _}, deliver({reader, stop}, Resumed)).

stays_the_same_size(_) ->
    Give = fun(Message) -> fun(Role) -> deliver(Message, Role) end end,
    Send = fun(Result) -> fun(Role) -> return(Result, Role) end end,
    Tick = Give({source, tick}),
    flat(new(ticks, reader, log), [Tick]),
    Skip = Send(gen_ticks_reader:send_skip(log)),
    flat(new(ticks, reader, log), [Skip, Tick, Give({source, skipped})]),
    {ok, _, Begun} = return(gen_upload_sender:send_begin(log), new(upload, sender, log)),
    Parts = [Send(gen_upload_sender:send_header(log)), Send(gen_upload_sender:send_body(log))],
    ?assertMatch({done, [], _}, deliver({store, refused}, flat(Begun, Parts))).

flat(Role, Round) ->
    Step = fun(Move, Before) -> {ok, _, After} = Move(Before), logged(log), After end,
    Play = fun(Rounds, From) ->
        lists:foldl(Step, From, lists:append(lists:duplicate(Rounds, Round)))
    end,
    Early = Play(10, Role),
    Late = Play(5000, Early),
    ?assertEqual(erts_debug:flat_size(Early), erts_debug:flat_size(Late)),
    Late.

the_manuals_example_runs(Config) ->
    Manual = harness:read(harness:path("docs/embedding.md")),
    {match, [[Protocol], [Callbacks], [Host] | _]} =
        re:run(Manual, "```\\w+\n(.*?)```", [global, dotall, {capture, all_but_first, list}]),
    Dir = harness:scratch(Config),
    harness:write(filename:join(Dir, "tail_reader.erl"), Callbacks),
    Written = harness:write(filename:join(Dir, "tail.scr"), Protocol),
    harness:compile(harness:generate(Written, Dir), Dir),
    {ok, Tokens, _} = erl_scan:string(Host),
    {ok, Expressions} = erl_parse:parse_exprs(Tokens),
    ?assertMatch({value, #{late := 1}, _}, erl_eval:exprs(Expressions, [])).
