%% Protocols that are more than a plain race, in each host: a right side that tells a role late, an
%% observer that sends first, a wait for several peers, and machines that leave to the tags which
%% mixed choices are open. A suspended role collects its mail in the order that the test chooses.
-module(shapes_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-import(puppet, [send/3, expect/2]).

suite() -> [{timetrap, {minutes, 5}}].

all() ->
    [
        a_notice_reaches_no_callback_or_trace,
        notices_pile_up_in_a_loop,
        a_notice_that_loses_is_dropped_unseen,
        a_notice_ends_a_state_timeout_and_no_named_one,
        a_dead_server_is_replaced,
        a_loop_tells_in_its_next_round,
        a_cancel_crosses_the_answer,
        a_cancel_overtakes_the_request,
        either_peer_may_be_the_one,
        a_later_message_waits_for_the_deciding_one,
        a_later_message_waits_for_the_switch,
        a_refusal_undoes_the_events_behind_it,
        every_shape_passes_under_test,
        a_hosted_role_sees_no_notice,
        a_hosted_observer_sends_notices,
        an_embedded_observer_sends_first,
        an_embedded_role_faces_such_an_observer,
        only_what_needs_it_is_of_abi_2,
        stored_modules_of_abi_2_play
    ].

init_per_suite(Config) ->
    Names = [
        "right_nests_untold",
        "right_loops_untold",
        "cancel_at_any_time",
        "one_of_two_senders",
        "five_refusable_events"
    ],
    Files = [data("shapes.scr", Config) | lists:map(fun harness:protocol/1, Names)],
    [harness:load(File, Config) || File <- Files],
    Config.

end_per_suite(_) ->
    ok.

data(Name, Config) ->
    filename:join(proplists:get_value(data_dir, Config), Name).

%%% A right side that tells a role late

a_notice_reaches_no_callback_or_trace(_) ->
    {Session, #{client := Client, server := Server, user := User}} =
        puppet:session(failover, [client, server, user], #{trace => self()}),
    sys:suspend(Server),
    send(Server, client, reply),
    send(Client, server, retry),
    ?assertMatch(#{state := await_second_reply, sent := 1}, puppet:settled(Client)),
    expect(user, [{abandoned, 1}]),
    ?assertMatch(
        #{state := await_late_result, received := 0, purged := 0, held := 0}, puppet:settled(User)
    ),
    sys:resume(Server),
    expect(server, [{abandoned, 1}, {took, {client, retry}}]),
    send(Server, client, second_reply),
    expect(client, [{purged, {server, reply}}, {took, {server, second_reply}}]),
    send(Client, server, second_thanks),
    send(Client, user, late_result),
    finish(Session),
    expect(user, [{took, {client, late_result}}, {terminate, normal, done}]),
    ?assertEqual(
        [late_result, reply, retry, second_reply, second_thanks], labels(trace(Session))
    ).

notices_pile_up_in_a_loop(_) ->
    {Session, #{client := Client, server := Server, user := User}} =
        puppet:session(persist, [client, server, user]),
    sys:suspend(User),
    [send(Client, server, again) || _ <- lists:seq(1, 50)],
    expect(server, lists:append(lists:duplicate(50, [{abandoned, 1}, {took, {client, again}}]))),
    send(Server, client, {answer, 7}),
    expect(client, [{took, {server, answer, 7}}]),
    send(Client, server, thanks),
    send(Client, user, {outcome, 7}),
    expect(server, [{took, {client, thanks}}]),
    sys:resume(User),
    finish(Session),
    ?assertEqual(
        lists:duplicate(50, {abandoned, 1}) ++
            [{took, {client, outcome, 7}}, {terminate, normal, done}],
        puppet:events(user)
    ).

a_notice_that_loses_is_dropped_unseen(_) ->
    {Session, #{client := Client, user := User}} =
        puppet:session(impatient, [client, server, user], #{trace => self()}),
    sys:suspend(Client),
    send(Client, server, again),
    send(User, client, enough),
    puppet:settled(User),
    sys:resume(Client),
    ?assertMatch([{abandoned, _}, {took, {user, enough}}], [puppet:next(client) || _ <- [1, 2]]),
    ?assertMatch(#{received := 0, purged := 0, held := 0}, puppet:settled(User)),
    send(User, server, enough),
    finish(Session),
    ?assertEqual([{terminate, normal, done}], puppet:events(user)),
    ?assertEqual([again, enough], labels(trace(Session))).

%% Updating a timer that is not running fires it, which shows the one that has been cancelled.
a_notice_ends_a_state_timeout_and_no_named_one(_) ->
    Timers = [state_timeout, {timeout, deadline}],
    Settings = #{actions => [{Timer, 3600000, set} || Timer <- Timers]},
    {Session, #{client := Client, user := User}} =
        puppet:session(failover, [client, server, {user, Settings}]),
    send(Client, server, retry),
    expect(user, [{abandoned, 1}]),
    puppet:act(User, fun(_) -> {keep_state_and_data, [{T, update, gone} || T <- Timers]} end),
    puppet:settled(User),
    ?assertEqual([{await_late_result, state_timeout, gone}], puppet:events(user)),
    mixed_choice:stop(Session).

a_dead_server_is_replaced(_) ->
    Dismiss = fun
        (_, internal, {down, main, _}, Data) -> gen_standby_client:send_dismissed(Data);
        (_, _, _, _) -> default
    end,
    {Session, #{client := Client, main := Main, spare := Spare}} =
        puppet:session(standby, [{client, #{on => Dismiss}}, main, spare, user]),
    [puppet:settled(Pid) || Pid <- maps:values(mixed_choice:roles(Session))],
    exit(Main, kill),
    [expect(Role, [{abandoned, 1}]) || Role <- [spare, user]],
    send(Client, spare, ask),
    expect(spare, [{took, {client, ask}}]),
    send(Spare, client, spare_answer),
    expect(client, [{took, {spare, spare_answer}}]),
    [send(Client, To, spare_thanks) || To <- [spare, user]],
    finish(Session),
    expect(user, [{took, {client, spare_thanks}}]).

a_loop_tells_in_its_next_round(_) ->
    {Session, #{monitor := Monitor, sensor := Sensor}} =
        puppet:session(poll, [monitor, sensor, log]),
    sys:suspend(Sensor),
    send(Sensor, monitor, reading),
    [send(Monitor, To, Label) || {To, Label} <- [{log, tick}, {sensor, missed}, {log, tick}]],
    expect(log, [{took, {monitor, tick}}, {abandoned, 1}, {took, {monitor, tick}}]),
    sys:resume(Sensor),
    expect(monitor, [{purged, {sensor, reading}}]),
    mixed_choice:stop(Session).

%%% An observer that sends first

a_cancel_crosses_the_answer(_) ->
    {Session, #{consumer := Consumer, producer := Producer}} =
        puppet:session(stage, [consumer, producer]),
    send(Consumer, producer, {ask, 1}),
    expect(producer, [{took, {consumer, ask, 1}}]),
    send(Producer, consumer, {events, [a]}),
    expect(consumer, [{took, {producer, events, [a]}}]),
    send(Consumer, producer, {ask, 2}),
    expect(producer, [{took, {consumer, ask, 2}}]),
    sys:suspend(Producer),
    send(Producer, consumer, eos),
    send(Consumer, producer, cancel),
    puppet:settled(Consumer),
    sys:resume(Producer),
    ?assertMatch(#{consumer := #{purged := [{producer, eos}]}}, finish(Session)),
    expect(producer, [{abandoned, 1}, {took, {consumer, cancel}}]).

a_cancel_overtakes_the_request(_) ->
    Busy = fun
        (_, cast, {consumer, ask, _}, _) -> {keep_state_and_data, [postpone]};
        (_, _, _, _) -> default
    end,
    {Session, #{consumer := Consumer}} =
        puppet:session(stage, [consumer, {producer, #{on => Busy}}]),
    send(Consumer, producer, {ask, 1}),
    send(Consumer, producer, cancel),
    ?assertMatch(#{producer := #{purged := [{consumer, ask, 1}]}}, finish(Session)).

%%% A wait for several peers

%% The peer that Home does not hear from has finished by then, which is no failure.
either_peer_may_be_the_one(_) ->
    {First, #{depot := Depot, locker := Locker}} = puppet:session(parcel, [depot, locker, home]),
    send(Depot, locker, store),
    puppet:gone(Depot),
    expect(locker, [{took, {depot, store}}]),
    send(Locker, home, code),
    finish(First),
    expect(home, [{took, {locker, code}}, {terminate, normal, done}]),
    {Second, #{depot := Next, locker := Unused}} = puppet:session(parcel, [depot, locker, home]),
    send(Next, locker, skip),
    puppet:gone(Unused),
    send(Next, home, knock),
    finish(Second),
    expect(home, [{took, {depot, knock}}]).

a_later_message_waits_for_the_deciding_one(_) ->
    {Session, #{depot := Depot, locker := Locker, home := Home}} =
        puppet:session(billed, [depot, locker, home]),
    send(Depot, locker, store),
    send(Depot, home, bill),
    puppet:gone(Depot),
    ?assertMatch(#{received := 0, held := 1}, puppet:settled(Home)),
    expect(locker, [{took, {depot, store}}]),
    send(Locker, home, code),
    finish(Session),
    expect(home, [{took, {locker, code}}, {took, {depot, bill}}]).

a_later_message_waits_for_the_switch(_) ->
    {Session, #{depot := Depot, locker := Locker, home := Home}} =
        puppet:session(recalled, [depot, locker, home]),
    send(Depot, locker, recall),
    send(Depot, home, refund),
    puppet:settled(Depot),
    ?assertMatch(#{received := 0, held := 1}, puppet:settled(Home)),
    expect(locker, [{abandoned, 1}, {took, {depot, recall}}]),
    send(Locker, home, emptied),
    finish(Session),
    expect(home, [{abandoned, 1}, {took, {locker, emptied}}, {took, {depot, refund}}]).

%%% Machines that leave it to the tags

a_refusal_undoes_the_events_behind_it(_) ->
    Refuse = fun
        (_, cast, {source, body1}, Data) -> gen_events_sink:send_refuse1(Data);
        (_, _, _, _) -> default
    end,
    {Session, #{source := Source, sink := Sink}} =
        puppet:session(events, [source, {sink, #{on => Refuse}}]),
    sys:suspend(Sink),
    [send(Source, sink, Label) || Label <- [kind4, body4, kind1, body1, kind0, body0, kind4]],
    puppet:settled(Source),
    sys:resume(Sink),
    expect(source, [{abandoned, 3}, {took, {sink, refuse1}}]),
    send(Source, sink, bye),
    expect(
        sink,
        [{took, {source, Label}} || Label <- [kind4, body4, kind1]] ++
            [{purged, {source, Label}} || Label <- [body1, kind0, body0, kind4]] ++
            [{took, {source, bye}}]
    ),
    send(Sink, source, thanks),
    finish(Session).

%%% The other hosts

%% With the generated callbacks for all roles, and then for each alone among stand-ins.
every_shape_passes_under_test(_) ->
    Protocols = [
        {failover, client},
        {persist, client},
        {impatient, client},
        {standby, client},
        {poll, log},
        {stage, consumer},
        {parcel, home},
        {billed, home},
        {recalled, home},
        {events, sink}
    ],
    lists:foreach(fun passes_under_test/1, Protocols).

passes_under_test({Protocol, Some}) ->
    #{roles := Names} = describe(Protocol, Some),
    Roles = maps:from_list([{Role, {callback(Protocol, Role), []}} || {Role, _} <- Names]),
    Check = fun(_, #{trace := Trace}) -> not lists:member('$notice', labels(Trace)) end,
    [
        begin
            Options = #{check => Check, runs => 40, steps => 40},
            #{aborted := 0, untaken := Untaken} = mixed_choice:test(Protocol, Played, Options),
            ?assertEqual([], [Move || {_, _, {_, _, '$notice'}} = Move <- Untaken])
        end
     || Played <- [Roles | [maps:with([Role], Roles) || {Role, _} <- Names]]
    ].

a_hosted_role_sees_no_notice(_) ->
    Peers = maps:from_list([{Role, reporting(failover, Role)} || Role <- [client, server]]),
    {ok, Session, Host0} = mixed_choice_host:open(failover, user, Peers, mixed_choice_host:new()),
    Client = started(client),
    [send(Client, server, Label) || Label <- [retry, give_up]],
    send(Client, user, failed),
    ?assertEqual(
        [
            {abandoned, Session, 1},
            {abandoned, Session, 1},
            {message, Session, {client, failed}},
            {ended, Session, ok}
        ],
        events(Host0)
    ).

a_hosted_observer_sends_notices(_) ->
    Peers = maps:from_list([{Role, puppet:player(failover, Role)} || Role <- [server, user]]),
    {ok, Session, Host0} = mixed_choice_host:open(failover, client, Peers, mixed_choice_host:new()),
    Send = fun({To, Label}, Host) ->
        {ok, Sent} = mixed_choice_host:send(Session, To, Label, Host),
        Sent
    end,
    Host = lists:foldl(Send, Host0, [{server, retry}, {server, give_up}, {user, failed}]),
    ?assertEqual([{ended, Session, ok}], events(Host)),
    expect(user, [{abandoned, 1}, {abandoned, 1}, {took, {client, failed}}]).

%% A puppet that says where it is, for a session that has no process to ask.
reporting(Protocol, Role) ->
    Test = self(),
    Report = fun
        (_, internal, started, _) -> Test ! {started, Role, self()}, keep_state_and_data;
        (_, _, _, _) -> default
    end,
    puppet:player(Protocol, Role, #{on => Report, actions => [{next_event, internal, started}]}).

started(Role) ->
    receive
        {started, Role, Pid} -> Pid
    end.

events(Host) ->
    case mixed_choice_host:recv(Host, 10000) of
        {{ended, _, _} = Last, _} -> [Last];
        {timeout, _} -> [timeout];
        {Event, Next} -> [Event | events(Next)]
    end.

an_embedded_observer_sends_first(_) ->
    New = embed(consumer),
    {ok, [{consumer, ask, 1}], Asked} = embedded_send(producer, {consumer, ask, 1}, New),
    {ok, [], Fed} = mixed_choice_embedded:deliver({producer, events, [a]}, Asked),
    {ok, [{consumer, ask, 2}], Again} = embedded_send(producer, {consumer, ask, 2}, Fed),
    {done, [{consumer, cancel}], Done} = embedded_send(producer, {consumer, cancel}, Again),
    {done, [], Crossed} = mixed_choice_embedded:deliver({producer, events, [b]}, Done),
    ?assertMatch(
        {error, {unexpected_message, _}}, mixed_choice_embedded:deliver({producer, eos}, Crossed)
    ),
    expect(consumer, [{took, {producer, events, [a]}}, {purged, {producer, events, [b]}}]).

an_embedded_role_faces_such_an_observer(_) ->
    {ok, [], Asked} = mixed_choice_embedded:deliver({consumer, ask, 1}, embed(producer)),
    {ok, [{producer, eos}], Ended} = embedded_send(consumer, {producer, eos}, Asked),
    ?assertMatch({done, [], _}, mixed_choice_embedded:deliver({consumer, cancel}, Ended)),
    expect(producer, [{took, {consumer, ask, 1}}, {abandoned, 1}, {took, {consumer, cancel}}]).

embed(Role) ->
    {Callback, Args, _} = puppet:player(stage, Role),
    {ok, [], Embedded} = mixed_choice_embedded:new(stage, Role, {Callback, Args}),
    Embedded.

embedded_send(To, Message, Embedded) ->
    Send = fun(Data) -> {send, To, Message, Data, []} end,
    mixed_choice_embedded:event(cast, {act, Send}, Embedded).

%%% Role modules

only_what_needs_it_is_of_abi_2(_) ->
    Abi = fun({Protocol, Role}) -> map_get(abi, describe(Protocol, Role)) end,
    ?assertEqual([1, 1, 1], lists:map(Abi, [{poll, log}, {stage, consumer}, {events, source}])),
    ?assertEqual([2, 2], lists:map(Abi, [{failover, server}, {parcel, depot}])).

stored_modules_of_abi_2_play(Config) ->
    harness:load(data("abi2/kept.scr", Config), Config),
    #{version := Version} = describe(kept, user),
    Stored = filelib:wildcard(data("abi2/*.erl", Config)),
    [_, _, _] = harness:compile(Stored, harness:scratch(Config)),
    ?assertMatch(#{abi := 2, version := Version}, describe(kept, user)),
    {Session, #{client := Client, server := Server}} = puppet:session(kept, [client, server, user]),
    send(Client, server, again),
    expect(server, [{abandoned, 1}, {took, {client, again}}]),
    send(Server, client, answer),
    expect(client, [{took, {server, answer}}]),
    send(Client, server, pass_on),
    expect(server, [{took, {client, pass_on}}]),
    send(Server, user, theirs),
    finish(Session),
    expect(user, [{abandoned, 1}, {took, {server, theirs}}]).

%%% Helpers

describe(Protocol, Role) ->
    (mixed_choice_machine:module(Protocol, Role)):describe().

callback(Protocol, Role) ->
    list_to_atom(lists:concat([Protocol, "_", Role])).

finish(Session) ->
    {ok, Results} = mixed_choice:await(Session, 10000),
    Results.

trace(Session) ->
    receive
        {mixed_choice_trace, Session, Event} -> [Event | trace(Session)]
    after 0 -> []
    end.

labels(Trace) ->
    lists:usort([element(2, Message) || {_, _, _, Message} <- Trace]).
