%% Roles in a mixed_choice_host, in sequential code and in a process of the user's. serving_SUITE
%% has how their sessions start.
-module(host_SUITE).

-compile([export_all, nowarn_export_all]).

-include("expect.hrl").

-import(host_puppet, [open/3, open/4, recv/1, sent/4, send/4, expect/2, events/1, leftovers/1]).

all() ->
    [Name || {Name, 1} <- ?MODULE:module_info(exports), lists:suffix("_case", atom_to_list(Name))].

suite() ->
    [{timetrap, {minutes, 1}}].

init_per_suite(Config) ->
    host_puppet:load(Config),
    Config.

end_per_suite(_) ->
    ok.

%%% Sequential code

request_and_reply_case(_) ->
    {Runner, Job, Asked} = job(),
    send(Runner, Job, client, {result, 42}),
    {{message, Job, {runner, result, 42}}, Answered} = recv(Asked),
    {{ended, Job, ok}, Host} = recv(sent(Job, runner, thanks, Answered)),
    expect(Runner, [{message, Job, {client, thanks}}, {ended, Job, ok}]),
    ?assertEqual({#{}, #{}}, {mixed_choice_host:info(Host), host_puppet:sessions(Runner)}),
    ?assertEqual({[], []}, {events(Runner), leftovers(self()) ++ leftovers(Runner)}).

timeout_turns_right_and_the_late_result_is_purged_case(_) ->
    {Runner, Job, Asked} = job(),
    {timeout, Waited} = mixed_choice_host:recv(Asked, 0),
    send(Runner, Job, client, {result, 42}),
    {{purged, Job, {runner, result, 42}}, Purged} = recv(sent(Job, runner, cancel, Waited)),
    ?assertMatch({{ended, Job, ok}, _}, recv(Purged)),
    expect(Runner, [{abandoned, Job, 1}, {message, Job, {client, cancel}}, {ended, Job, ok}]).

recv_waits_for_a_time_or_a_deadline_case(_) ->
    {_, _, Host} = job(),
    Start = erlang:monotonic_time(millisecond),
    {timeout, _} = mixed_choice_host:recv(Host, 20),
    ?assert(erlang:monotonic_time(millisecond) >= Start + 20),
    {timeout, _} = mixed_choice_host:recv(Host, {abs, Start + 50}),
    ?assert(erlang:monotonic_time(millisecond) >= Start + 50),
    ?assertMatch({timeout, _}, mixed_choice_host:recv(Host, {abs, Start - 1000})).

other_mail_stays_in_its_order_case(_) ->
    self() ! first,
    {Runner, Job, Asked} = job(),
    {_, Monitor} = spawn_monitor(fun() -> ok end),
    Down = receive {'DOWN', Monitor, _, _, _} = It -> self() ! It end,
    send(Runner, Job, client, {result, 42}),
    self() ! last,
    {{message, Job, _}, Host} = recv(Asked),
    ok = mixed_choice_host:close(Host),
    [{ended, Job, _}] = events(Runner),
    ?assertEqual({messages, [first, Down, last]}, process_info(self(), messages)).

closing_leaves_nothing_and_nothing_comes_later_case(_) ->
    Closers = [fun(_, Host) -> mixed_choice_host:close(Host) end, fun mixed_choice_host:close/2],
    Orders = [[result, close], [close, result], [die, close], [close, die], [timer, close]],
    [closes_cleanly(C, Order, Wait) || C <- Closers, Order <- Orders, Wait <- [true, false]].

closes_cleanly(Close, Order, Wait) ->
    {Runner, Job, Asked} = job(#{wait => Wait}),
    {ok, Timed} = mixed_choice_host:set_timeout(Job, 60000, never, Asked),
    Deaf = fun(Before) ->
        receive go -> {ok, _} = mixed_choice_host:send(Job, client, {result, 42}, Before) end
    end,
    %% The runner is held in a call, so that it sends its result without having heard of the close.
    Request = gen_server:send_request(Runner, Deaf),
    Step = fun
        (close, Host) ->
            Close(Job, Host);
        (result, Host) ->
            Runner ! go,
            {reply, ok} = gen_server:wait_response(Request, 10000),
            Host;
        (die, Host) ->
            exit(Runner, kill),
            {error, _} = gen_server:wait_response(Request, 10000),
            Host;
        (timer, Before) ->
            {ok, Host} = mixed_choice_host:set_timeout(Job, 1, soon, Before),
            await(fun() -> lists:keymember(timeout, 1, leftovers(self())) end),
            exit(Runner, kill),
            {error, _} = gen_server:wait_response(Request, 10000),
            Host
    end,
    lists:foldl(Step, Timed, Order),
    ?assertEqual({Order, []}, {Order, leftovers(self())}).

%% Each message that a `receive' passes over costs it a reduction.
cost_does_not_depend_on_the_mailbox_case(_) ->
    Runner = host_puppet:start(#{serve => [{job, runner}], ignore => [offer]}),
    Players = [{Runner, #{}}, {Runner, #{wait => false}}, {{job_runner, []}, #{}}],
    Cost = fun({Player, Options}) ->
        {reductions, Before} = process_info(self(), reductions),
        {Job, Opened} = open(job, client, #{runner => Player}, Options),
        {_, Waited} = mixed_choice_host:recv(sent(Job, runner, {run, 1}, Opened), 1),
        ok = mixed_choice_host:close(Waited),
        element(2, process_info(self(), reductions)) - Before
    end,
    lists:foreach(Cost, Players),
    process_flag(message_queue_data, off_heap),
    [self() ! N || N <- lists:seq(1, 50000)],
    garbage_collect(),
    [?assertMatch({_, Little} when Little < 10000, {It, min(Cost(It), Cost(It))}) || It <- Players].

%%% Sends

forbidden_send_names_the_state_and_reaches_nobody_case(_) ->
    Runner = runner(),
    {Job, Host} = open(job, client, #{runner => Runner}, #{trace => self()}),
    Refusal = fun(To, Message) ->
        {error, {protocol_violation, Details}} = mixed_choice_host:send(Job, To, Message, Host),
        Details
    end,
    ?assertEqual(
        #{
            protocol => job,
            role => client,
            state => send_run,
            allowed => [{send, runner, run}],
            attempted => {send, runner, cancel}
        },
        Refusal(runner, cancel)
    ),
    ?assertMatch(#{attempted := {send, nobody, run}}, Refusal(nobody, {run, 1})),
    ?assertMatch(#{payloads := #{expected := 1, found := 0}}, Refusal(runner, run)),
    ?assertMatch(#{payloads := #{expected := 1, found := 2}}, Refusal(runner, {run, 1, 2})),
    [?assertMatch(#{state := send_run}, Refusal(runner, Odd)) || Odd <- [{}, "run", 7, {{run, 1}}]],
    ?assertEqual({[], []}, {events(Runner), traced()}),
    ?assertEqual({error, no_session}, mixed_choice_host:send(make_ref(), runner, {run, 1}, Host)),
    sent(Job, runner, {run, 1}, Host),
    expect(Runner, [{message, Job, {client, run, 1}}]).

no_turn_after_the_commit_case(_) ->
    {Runner, Job, Asked} = job(),
    send(Runner, Job, client, {result, 42}),
    {_, Host} = recv(Asked),
    ?assertMatch(
        {error, {protocol_violation, #{allowed := [{send, runner, thanks}]}}},
        mixed_choice_host:send(Job, runner, cancel, Host)
    ).

%% The user cannot know of the end until it is told, so its send must not fail.
send_into_a_session_that_has_just_failed_case(_) ->
    {Runner, Job, Asked} = job(),
    exit(Runner, kill),
    {none, Told} = mixed_choice_host:handle(mail(), Asked),
    ?assertMatch({error, {protocol_violation, _}}, mixed_choice_host:send(Job, runner, run, Told)),
    {Event, _} = recv(sent(Job, runner, cancel, Told)),
    ?assertEqual({ended, Job, {error, {role_failed, runner, killed}}}, Event).

%%% One event at a time

nothing_is_taken_after_a_turn_case(_) ->
    Source = host_puppet:start(#{serve => [{interrupt, q}], ignore => [offer]}),
    {Stream, Opened} = open(interrupt, p, #{q => Source}),
    [send(Source, Stream, p, Label) || Label <- [start, more, more, more, stop]],
    {{message, Stream, {q, start}}, Started} = recv(Opened),
    {{message, Stream, {q, more}}, Taken} = recv(Started),
    ?assertEqual(
        [{purged, Stream, {q, Label}} || Label <- [more, more, stop]] ++ [{ended, Stream, ok}],
        until_ended(sent(Stream, q, interrupt, Taken))
    ).

loser_of_one_round_is_not_taken_in_the_next_case(_) ->
    [
        begin
            Lender = host_puppet:start(#{serve => [{loan, lender}], ignore => [offer | Ignored]}),
            New = mixed_choice_host:new([{ignore, Ignored}]),
            {ok, Loan, Opened} = mixed_choice_host:open(loan, borrower, [{lender, Lender}], New),
            Asked = sent(Loan, lender, borrow, Opened),
            send(Lender, Loan, borrower, {lend, old}),
            Again = sent(Loan, lender, borrow, sent(Loan, lender, give_up, Asked)),
            ?assertEqual(
                [{message, Loan, {borrower, borrow}}] ++
                    [{abandoned, Loan, 1} || Ignored =:= []] ++
                    [{message, Loan, {borrower, Label}} || Label <- [give_up, borrow]],
                events(Lender)
            ),
            send(Lender, Loan, borrower, {lend, new}),
            Expected =
                [{purged, Loan, {lender, lend, old}} || Ignored =:= []] ++
                    [{message, Loan, {lender, lend, new}}],
            {Seen, Host} = lists:mapfoldl(fun(_, Before) -> recv(Before) end, Again, Expected),
            ?assertEqual(Expected, Seen),
            ?assertMatch(
                #{Loan := #{state := send_give_back, sent := 3, received := 1, purged := 1}},
                mixed_choice_host:info(Host)
            )
        end
     || Ignored <- [[], [purged, abandoned]]
    ].

%% C must take a2 first, though a3 has come before it.
early_message_waits_for_its_turn_case(_) ->
    [A, B] = [host_puppet:start(#{serve => [{timeout, R}], ignore => [offer]}) || R <- [a, b]],
    {Session, Host} = open(timeout, c, #{a => A, b => B}),
    send(A, Session, b, a1),
    expect(B, [{message, Session, {a, a1}}]),
    send(B, Session, c, a3),
    {timeout, Holding} = mixed_choice_host:recv(Host, 0),
    ?assertMatch(#{Session := #{held := 1}}, mixed_choice_host:info(Holding)),
    send(A, Session, c, a2),
    {{message, Session, {a, a2}}, Next} = recv(Holding),
    ?assertMatch({{message, Session, {b, a3}}, _}, recv(Next)).

%%% Timeouts

timeout_is_an_event_case(_) ->
    {_, Job, Asked} = job(),
    [
        begin
            {ok, Long} = mixed_choice_host:set_timeout(Job, 1, replaced, Asked),
            {ok, Timed} = mixed_choice_host:set_timeout(Job, Time, slow, Long),
            ?assertMatch({{timeout, Job, slow}, _}, recv(Timed))
        end
     || Time <- [0, 5]
    ].

move_cancels_a_timeout_that_has_fired_case(_) ->
    {Runner, Job, Asked} = job(),
    send(Runner, Job, client, {result, 42}),
    {ok, Timed} = mixed_choice_host:set_timeout(Job, 1, slow, Asked),
    await(fun() -> lists:keymember(timeout, 1, leftovers(self())) end),
    {{message, Job, _}, Host} = recv(Timed),
    ?assertMatch({timeout, _}, mixed_choice_host:recv(Host, 0)).

%%% Failure

peers_death_comes_after_its_messages_case(_) ->
    {Runner, Job, Asked} = job(),
    send(Runner, Job, client, {result, 42}),
    exit(Runner, bang),
    ?assertEqual(
        [{message, Job, {runner, result, 42}}, {ended, Job, {error, {role_failed, runner, bang}}}],
        until_ended(Asked)
    ).

closing_early_is_a_failure_for_the_peer_case(_) ->
    {Runner, Job, Asked} = job(),
    Closed = mixed_choice_host:close(Job, Asked),
    expect(Runner, [{ended, Job, {error, {role_failed, client, closed}}}]),
    ?assertEqual({error, no_session}, mixed_choice_host:send(Job, runner, cancel, Closed)),
    ?assertEqual(#{}, mixed_choice_host:info(mixed_choice_host:close(Job, Closed))),
    ?assertEqual([], leftovers(Runner)).

closing_after_the_last_move_is_no_failure_case(_) ->
    {Runner, Job, Asked} = job(),
    ok = mixed_choice_host:close(sent(Job, runner, cancel, Asked)),
    expect(Runner, [{abandoned, Job, 1}, {message, Job, {client, cancel}}, {ended, Job, ok}]).

held_messages_are_purged_when_the_session_fails_case(_) ->
    [A, B] = [host_puppet:start(#{serve => [{timeout, R}], ignore => [offer]}) || R <- [a, b]],
    {Session, Host} = open(timeout, c, #{a => A, b => B}),
    send(A, Session, b, a1),
    expect(B, [{message, Session, {a, a1}}]),
    send(B, Session, c, a3),
    exit(A, kill),
    Failed = {ended, Session, {error, {role_failed, a, killed}}},
    ?assertEqual([{purged, Session, {b, a3}}, Failed], until_ended(Host)),
    expect(B, [Failed]).

observer_is_told_of_a_death_and_carries_on_case(_) ->
    {Session, Master, Told} = lose_the_worker(),
    Host = sent(Session, m, crash, sent(Session, w, timeout, Told)),
    ?assertEqual([{ended, Session, ok}], until_ended(Host)),
    expect(Master, [
        {abandoned, Session, 1}, {message, Session, {fd, crash}}, {ended, Session, ok}
    ]).

observer_that_ignores_a_death_ends_the_session_case(_) ->
    {Session, Master, Told} = lose_the_worker(),
    Failed = {ended, Session, {error, {role_failed, w, killed}}},
    ?assertEqual([Failed], until_ended(Told)),
    expect(Master, [Failed]).

lose_the_worker() ->
    [M, W] = [host_puppet:start(#{serve => [{heartbeat, R}], ignore => [offer]}) || R <- [m, w]],
    {Session, Host} = open(heartbeat, fd, #{m => M, w => W}),
    send(M, Session, w, {init, 1}),
    expect(W, [{message, Session, {m, init, 1}}]),
    exit(W, kill),
    {{down, Session, w, killed}, Told} = recv(Host),
    {Session, M, Told}.

%%% Hung roles

%% The master is no observer, and hears of the excuse from the one that is.
nobody_waits_for_ever_for_an_excused_server_case(_) ->
    [M, W] = [host_puppet:start(#{serve => [{heartbeat, R}], ignore => [offer]}) || R <- [m, w]],
    {ok, Apart} = mixed_choice:start_role(heartbeat, m, puppet:player(heartbeat, m)),
    [
        begin
            {Session, Host} = open(heartbeat, fd, #{m => Master, w => W}, #{shutdown => 10}),
            sys:suspend(W),
            ?assertEqual([{ended, Session, ok}], until_ended(excuse(Session, Master, Host))),
            case Master of
                M -> {ended, Session, ok} = lists:last([host_puppet:next(M) || _ <- [1, 2, 3]]);
                _ -> puppet:gone(Master)
            end,
            ?assertEqual([], leftovers(self()) ++ leftovers(M)),
            sys:resume(W)
        end
     || Master <- [M, Apart]
    ].

excuse(Session, Master, Host) ->
    case mixed_choice:info(Master) of
        {error, _} -> send(Master, Session, w, {init, 1});
        #{} -> puppet:send(Master, w, {init, 1})
    end,
    sent(Session, m, crash, sent(Session, w, timeout, Host)).

server_does_not_wait_for_ever_for_an_excused_client_case(_) ->
    Watcher = host_puppet:start(#{serve => [{watch, watcher}], ignore => [offer]}),
    {Watch, _} = open(watch, suspect, #{watcher => Watcher}, #{shutdown => 0}),
    send(Watcher, Watch, suspect, timeout),
    expect(Watcher, [{ended, Watch, ok}]),
    ?assertEqual([], leftovers(Watcher)).

late_message_of_an_excused_peer_is_still_purged_case(_) ->
    Suspect = host_puppet:start(#{serve => [{watch, suspect}], ignore => [offer]}),
    {Watch, Host} = open(watch, watcher, #{suspect => Suspect}, #{shutdown => 60000}),
    Late = gen_server:send_request(Suspect, fun(Own) ->
        receive go -> sent(Watch, watcher, beat, Own) end
    end),
    {timeout, Waiting} = mixed_choice_host:recv(sent(Watch, suspect, timeout, Host), 0),
    Suspect ! go,
    {reply, ok} = gen_server:wait_response(Late, 10000),
    ?assertEqual([{purged, Watch, {suspect, beat}}, {ended, Watch, ok}], until_ended(Waiting)).

hung_process_is_killed_however_its_host_leaves_case(_) ->
    Excuse = fun(Watch, Host) -> sent(Watch, suspect, timeout, Host) end,
    Ways = [
        fun(Watch, Host) -> [{ended, Watch, ok}] = until_ended(Excuse(Watch, Host)) end,
        fun(Watch, Host) -> mixed_choice_host:close(Excuse(Watch, Host)) end,
        fun mixed_choice_host:close/2,
        fun(_, _) -> exit(self(), kill) end
    ],
    Test = self(),
    [
        begin
            Player = puppet:player(watch, suspect, #{on => fun hang/4}),
            Opener = spawn(fun() ->
                {Watch, Host} = open(watch, watcher, #{suspect => Player}, #{shutdown => 10}),
                receive go -> Leave(Watch, Host) end,
                Test ! left,
                receive stop -> ok end
            end),
            Hung = receive {hung, Pid} -> Pid end,
            {monitored_by, Watchers} = process_info(Hung, monitored_by),
            Monitor = monitor(process, Hung),
            Opener ! go,
            ?assertEqual(killed, receive {'DOWN', Monitor, _, _, Why} -> Why end),
            [receive left -> Opener ! stop end || Leave =/= lists:last(Ways)],
            lists:foreach(fun puppet:gone/1, Watchers)
        end
     || Leave <- Ways
    ].

hang(_, _, _, #{test := Test}) ->
    Test ! {hung, self()},
    timer:sleep(infinity).

%% With a `shutdown' of zero, a keeper that took the session for over would kill at once.
started_role_may_play_on_after_its_host_case(_) ->
    Hold = fun
        (_, internal, ready, _) -> default;
        (_, _, _, #{test := Test}) -> Test ! {held, self()}, receive go -> default end
    end,
    Peers = #{reader => puppet:player(memo, reader, #{on => Hold})},
    {Memo, Host} = open(memo, writer, Peers, #{shutdown => 0}),
    mixed_choice_host:close(sent(Memo, reader, {line, 2}, sent(Memo, reader, {line, 1}, Host))),
    Reader = receive {held, Pid} -> Pid end,
    await(fun() -> process_info(Reader, monitored_by) =/= {monitored_by, []} end),
    {monitored_by, [Keeper]} = process_info(Reader, monitored_by),
    await(fun() -> process_info(Keeper, status) =:= {status, waiting} end),
    Reader ! go,
    receive {held, Reader} -> Reader ! go end,
    puppet:expect(reader, [{took, {writer, line, N}} || N <- [1, 2]]),
    puppet:gone(Keeper).

%%% In any process

one_host_plays_many_roles_of_many_protocols_case(_) ->
    Serves = [{job, runner}, {loan, lender}],
    Middle = host_puppet:start(#{serve => Serves, ignore => [offer]}),
    Open = fun(N, Before) ->
        {ok, Job, Host} = mixed_choice_host:open(job, client, #{runner => Middle}, Before),
        {{Job, N}, sent(Job, runner, {run, N}, Host)}
    end,
    {Jobs, Asked} = lists:mapfoldl(Open, mixed_choice_host:new(), lists:seq(1, 50)),
    {ok, Loan, Host} = mixed_choice_host:open(loan, borrower, #{lender => Middle}, Asked),
    Runner = runner(),
    Own = host_puppet:act(Middle, fun(Before) ->
        {ok, Job, Opened} = mixed_choice_host:open(job, client, #{runner => Runner}, Before),
        {Job, sent(Job, runner, {run, own}, Opened)}
    end),
    Middle ! other,
    Runs = [{message, Job, {client, run, N}} || {Job, N} <- Jobs],
    ?assertEqual(Runs ++ [{unknown, other}], events(Middle)),
    ?assertMatch(
        #{Loan := #{role := lender}, Own := #{role := client}} = All when map_size(All) =:= 52,
        host_puppet:sessions(Middle)
    ),
    send(Runner, Own, client, {result, own}),
    expect(Middle, [{message, Own, {runner, result, own}}]),
    Answers = [{message, Job, {runner, result, -N}} || {Job, N} <- lists:reverse(Jobs)],
    [send(Middle, Job, client, {result, Result}) || {_, Job, {_, _, Result}} <- Answers],
    {Seen, Last} = lists:mapfoldl(fun(_, Before) -> recv(Before) end, Host, Answers),
    ?assertEqual(Answers, Seen),
    ok = mixed_choice_host:close(Last),
    ?assertEqual(51, length(events(Middle))),
    ?assertEqual({[Own], []}, {maps:keys(host_puppet:sessions(Middle)), leftovers(self())}).

two_hosts_share_a_mailbox_case(_) ->
    [{RunnerA, JobA, A}, {RunnerB, JobB, B}] = [job(), job()],
    Server = mixed_choice_host:new(#{serve => [{job, runner}]}),
    send(RunnerA, JobA, client, {result, a}),
    send(RunnerB, JobB, client, {result, b}),
    ?assertMatch({timeout, _}, mixed_choice_host:recv(Server, 0)),
    ?assertMatch({{message, JobB, {runner, result, b}}, _}, recv(B)),
    Mail = mail(),
    ?assertEqual([unknown, unknown], [mixed_choice_host:handle(Mail, It) || It <- [B, Server]]),
    ?assertMatch({{message, JobA, {runner, result, a}}, _}, mixed_choice_host:handle(Mail, A)).

late_mail_of_a_closed_session_is_no_event_case(_) ->
    {Runner, Job, Asked} = job(),
    send(Runner, Job, client, {result, 42}),
    Mail = mail(),
    ?assertMatch({none, _}, mixed_choice_host:handle(Mail, mixed_choice_host:close(Job, Asked))).

%% A role's process is a gen_statem, and its callbacks get the host's mail as any other.
gen_statem_with_a_role_of_its_own_holds_a_host_case(_) ->
    Runner = runner(),
    Hand = fun
        (_, info, Mail, #{host := Before, test := Test} = Data) ->
            {Event, Host} = mixed_choice_host:handle(Mail, Before),
            Test ! {hosted, Event},
            {keep_state, Data#{host := Host}};
        (_, _, _, _) ->
            default
    end,
    {_, #{a := A}} = puppet:session(timeout, [{a, #{on => Hand}}, b, c]),
    puppet:act(A, fun(Data) ->
        {Job, Host} = open(job, client, #{runner => Runner}),
        {keep_state, Data#{host => sent(Job, runner, {run, 1}, Host)}}
    end),
    {message, Job, {client, run, 1}} = host_puppet:next(Runner),
    send(Runner, Job, client, {result, 2}),
    ?assertEqual({message, Job, {runner, result, 2}}, receive {hosted, Event} -> Event end).

host_prints_briefly_case(_) ->
    {_, _, Host} = job(),
    ?assert(iolist_size(io_lib:format("~p", [Host])) < 300).

mistakes_are_named_case(_) ->
    ?assertError({unknown_option, serves, [ignore, serve]}, mixed_choice_host:new(#{serves => []})),
    ?assertError({bad_option, serve, [job]}, mixed_choice_host:new([{serve, [job]}])),
    ?assertError({bad_option, ignore, [ended]}, mixed_choice_host:new(#{ignore => [ended]})),
    ?assertError({no_role_module, _}, mixed_choice_host:new(#{serve => [{job, rnuner}]})),
    {Runner, Job, Host} = job(),
    Test = self(),
    Borrowed = fun(Own) ->
        {try mixed_choice_host:send(Job, runner, cancel, Host) catch error:Why -> Why end, Own}
    end,
    ?assertEqual({not_the_owner, Test}, host_puppet:act(Runner, Borrowed)).

%%% The manual

manuals_example_runs_case(Config) ->
    Page = harness:read(harness:path("docs/hosting.md")),
    Blocks = fun(Pattern) ->
        {match, Found} = re:run(Page, Pattern, [global, dotall, {capture, all_but_first, list}]),
        Found
    end,
    [[Protocol]] = Blocks("```scribble\n(.*?)```"),
    #{version := Version} = gen_job_client:describe(),
    harness:load_text(Protocol, Config),
    ?assertMatch(#{version := Version}, gen_job_client:describe()),
    Dir = harness:scratch(Config),
    Files = [
        harness:write(filename:join(Dir, Name ++ ".erl"), Text)
     || [Text, Name] <- Blocks("```erlang\n(-module\\((\\w+)\\).*?)```")
    ],
    [Client, Module] = harness:compile(Files, Dir),
    {ok, Server} = gen_server:start_link(Module, [], []),
    ?assertEqual({ok, 42}, Client:run(Server, fun() -> 42 end, 10000)),
    ?assertEqual({error, timeout}, Client:run(Server, fun() -> timer:sleep(infinity) end, 0)),
    await(fun() -> gen_server:call(Server, count) =:= 0 end),
    ?assertEqual([], leftovers(self()) ++ leftovers(Server)),
    Hang = fun(_, Before) ->
        {ok, Job, Host} = mixed_choice_host:open(job, client, #{runner => Server}, Before),
        sent(Job, runner, {run, fun() -> timer:sleep(infinity) end}, Host)
    end,
    Full = lists:foldl(Hang, mixed_choice_host:new(), lists:seq(1, 100)),
    Quick = fun(Runner) -> Client:run(Runner, fun() -> 42 end, 100) end,
    ?assertEqual({error, {declined, runner, busy}}, Quick(Server)),
    ok = mixed_choice_host:close(Full),
    await(fun() -> gen_server:call(Server, count) =:= 0 end),
    gen_server:stop(Server),
    ?assertEqual({error, {role_failed, runner, noproc}}, Quick(Server)),
    %% Among these runs are some in which the client gives up on a slow server.
    Start = fun() -> gen_server:start_link(Module, [], []) end,
    ?assertMatch(#{finished := 200}, mixed_choice:test(job, #{runner => Start, client => Quick})).

%%% Helpers

runner() ->
    host_puppet:start(#{serve => [{job, runner}], ignore => [offer]}).

%% A session whose runner has taken the job.
job() ->
    job(#{}).

job(Options) ->
    Runner = runner(),
    {Job, Opened} = open(job, client, #{runner => Runner}, Options),
    Asked = sent(Job, runner, {run, 1}, Opened),
    expect(Runner, [{message, Job, {client, run, 1}}]),
    {Runner, Job, Asked}.

until_ended(Before) ->
    case recv(Before) of
        {timeout, _} -> [timeout];
        {{ended, _, _} = Last, _} -> [Last];
        {Event, Host} -> [Event | until_ended(Host)]
    end.

mail() ->
    receive
        Mail -> Mail
    end.

traced() ->
    receive
        {mixed_choice_trace, _, Event} -> [Event | traced()]
    after 0 -> []
    end.

await(Condition) ->
    Condition() orelse receive after 1 -> await(Condition) end.
