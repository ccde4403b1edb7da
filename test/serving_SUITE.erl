%% How a session with a mixed_choice_host starts, or fails to: on one node and across real ones,
%% and with roles that have callback modules.
-module(serving_SUITE).

-compile([export_all, nowarn_export_all]).

-include("expect.hrl").

-import(host_puppet, [open/3, open/4, recv/1, sent/4, send/4, expect/2, events/1, leftovers/1]).
-import(host_SUITE, [runner/0, until_ended/1, traced/0]).

all() ->
    [Name || {Name, 1} <- ?MODULE:module_info(exports), lists:suffix("_case", atom_to_list(Name))].

suite() ->
    [{timetrap, {minutes, 3}}].

init_per_suite(Config) ->
    Modules = [?MODULE, mixed_choice | host_puppet:load(Config)],
    [{dirs, lists:usort([filename:dirname(code:which(Module)) || Module <- Modules])} | Config].

end_per_suite(_) ->
    ok.

%%% Accepting and declining

server_is_found_by_any_name_and_starts_no_process_case(_) ->
    Runner = runner(),
    register(serving_runner, Runner),
    yes = global:register_name(serving_runner, Runner),
    Names = [
        Runner,
        serving_runner,
        {serving_runner, node()},
        {global, serving_runner},
        {via, global, serving_runner}
    ],
    Tracer = spawn_link(timer, sleep, [infinity]),
    erlang:trace(self(), true, [procs, {tracer, Tracer}]),
    erlang:trace(Runner, true, [procs, {tracer, Tracer}]),
    [play(#{server => Name}, Runner, #{wait => Wait}) || Name <- Names, Wait <- [true, false]],
    Delivered = erlang:trace_delivered(all),
    receive {trace_delivered, all, Delivered} -> ok end,
    ?assertEqual({messages, []}, process_info(Tracer, messages)),
    unlink(Tracer),
    [exit(Pid, kill) || Pid <- [Tracer, Runner]].

offer_is_accepted_or_declined_case(_) ->
    Client = host_puppet:start(#{}),
    Server = mixed_choice_host:new(#{serve => [{job, runner}]}),
    First = opening(Client, #{runner => #{server => self(), args => password}}, #{}),
    {{offer, Job, Offer}, Offered} = recv(Server),
    ?assertEqual(#{protocol => job, role => runner, from => Client, args => password}, Offer),
    ?assertMatch(#{Job := #{state := joining, allowed := []}}, mixed_choice_host:info(Offered)),
    ?assertEqual({error, not_accepted}, mixed_choice_host:send(Job, client, {result, 1}, Offered)),
    Accepted = mixed_choice_host:accept(Job, Offered),
    ?assertEqual({ok, Job}, opened(First)),
    Second = opening(Client, #{runner => self()}, #{}),
    {{offer, Other, #{args := undefined}}, Again} = recv(Accepted),
    Declined = mixed_choice_host:decline(Other, busy, Again),
    ?assertEqual({error, {declined, runner, busy}}, opened(Second)),
    ?assertEqual([Job], maps:keys(mixed_choice_host:info(Declined))),
    ?assertEqual([{process, self()}], leftovers(Client)).

role_that_is_not_served_is_refused_unseen_case(_) ->
    Runner = runner(),
    ?assertEqual(
        {wrong_role, #{pid => Runner, expected => {loan, lender}, found => [{job, runner}]}},
        refusal(loan, borrower, #{lender => Runner}, #{})
    ),
    ?assertEqual({[], []}, {events(Runner), leftovers(Runner)}).

mistakes_are_named_case(_) ->
    Runner = runner(),
    Open = fun(Peers, Options) -> refusal(job, client, Peers, Options) end,
    ?assertMatch({no_role_module, _}, refusal(job, clint, #{runner => Runner}, #{})),
    ?assertMatch({wrong_role, #{expected := {job, rnuner}}}, Open(#{rnuner => Runner}, #{})),
    ?assertEqual({bad_roles, #{}}, Open(#{}, #{})),
    ?assertMatch({bad_role, runner, _}, Open(#{runner => #{server => "name"}}, #{})),
    ?assertEqual({bad_role, runner, calling_self}, Open(#{runner => self()}, #{})),
    Both = #{client => Runner, runner => Runner},
    ?assertEqual({bad_role, client, played_by_the_host}, Open(Both, #{})),
    ?assertEqual({bad_option, wait, no}, Open(#{runner => Runner}, #{wait => no})),
    ?assertEqual({bad_option, timeout, -1}, Open(#{runner => Runner}, [{timeout, -1}])),
    ?assertMatch({unknown_option, notify, _}, Open(#{runner => Runner}, #{notify => none})),
    Either = host_puppet:start(#{serve => [{timeout, a}, {timeout, b}], ignore => [offer]}),
    ?assertEqual({missing_roles, [b]}, refusal(timeout, c, #{a => Either}, #{})),
    ?assertEqual({already_joined, Either}, refusal(timeout, c, #{a => Either, b => Either}, #{})),
    events(Either),
    ?assertEqual({#{}, []}, {host_puppet:sessions(Either), leftovers(Either)}).

%%% Slow and dead servers, and clients that go away

dead_server_gives_an_error_at_once_case(_) ->
    {Dead, Monitor} = spawn_monitor(fun() -> ok end),
    receive {'DOWN', Monitor, _, _, _} -> ok end,
    Crashing = spawn(fun() -> receive _ -> exit(bang) end end),
    ?assertEqual(
        [{role_failed, runner, Reason} || Reason <- [noproc, noproc, bang]],
        [
            refusal(job, client, #{runner => #{server => Server}}, #{timeout => infinity})
         || Server <- [Dead, no_such_name, Crashing]
        ]
    ).

%% The node that runs the suite is not distributed, or else cannot connect to a name with no host.
server_out_of_reach_refuses_the_start_case(_) ->
    Far = #{server => {far, nowhere}},
    Lost = {role_failed, runner, noconnection},
    ?assertEqual(Lost, refusal(job, client, #{runner => Far}, #{})),
    {Job, Host} = open(job, client, #{runner => Far}, #{wait => false}),
    ?assertEqual([{ended, Job, {error, Lost}}], until_ended(Host)),
    Stopped = [{terminate, {shutdown, session_stopped}, send_run}],
    Roles = #{client => puppet:player(job, client), runner => Far},
    ?assertEqual({error, Lost}, mixed_choice:start(job, Roles)),
    puppet:expect(client, Stopped),
    Peers = #{a => puppet:player(timeout, a), b => Far},
    ?assertEqual({role_failed, b, noconnection}, refusal(timeout, c, Peers, #{})),
    puppet:expect(a, [{terminate, {shutdown, session_stopped}, send_a1}]).

client_that_gives_up_leaves_nothing_case(_) ->
    [
        begin
            Runner = host_puppet:start(#{serve => [{job, runner}], ignore => Ignored}),
            sys:suspend(Runner),
            Error = refusal(job, client, #{runner => Runner}, #{timeout => 10}),
            ?assertEqual({start_timeout, runner}, Error),
            sys:resume(Runner),
            {ended, Job, {error, stopped}} = lists:last(events(Runner)),
            host_puppet:act(Runner, fun(Host) -> mixed_choice_host:accept(Job, Host) end),
            ?assertEqual(#{}, host_puppet:sessions(Runner)),
            ?assertEqual([], leftovers(Runner) ++ leftovers(self()))
        end
     || Ignored <- [[], [offer]]
    ].

client_that_dies_while_opening_leaves_nothing_case(_) ->
    [
        begin
            Client = host_puppet:start(#{}),
            Request = opening(Client, #{runner => self()}, #{timeout => infinity}),
            {{offer, Job, _}, Offered} = recv(mixed_choice_host:new(#{serve => [{job, runner}]})),
            exit(Client, kill),
            {error, _} = gen_server:wait_response(Request, 10000),
            {Event, Host} = recv(Answer(Job, Offered)),
            ?assertMatch({ended, Job, {error, {role_failed, client, _}}}, Event),
            ?assertEqual({#{}, []}, {mixed_choice_host:info(Host), leftovers(self())})
        end
     || Answer <- [fun mixed_choice_host:accept/2, fun(_, Host) -> Host end]
    ].

roles_started_for_a_refused_session_end_case(_) ->
    Slow = spawn_link(timer, sleep, [infinity]),
    Peers = #{a => puppet:player(timeout, a), b => Slow},
    ?assertEqual({start_timeout, b}, refusal(timeout, c, Peers, #{timeout => 2000})),
    puppet:expect(a, [{terminate, {shutdown, session_stopped}, send_a1}]),
    unlink(Slow),
    exit(Slow, kill).

%%% A client that does not wait

messages_wait_for_the_accept_case(_) ->
    Reader = host_puppet:start(#{serve => [{memo, reader}]}),
    {Writer, Monitor} = spawn_monitor(fun() ->
        {Memo, Host} = open(memo, writer, #{reader => Reader}, #{wait => false}),
        mixed_choice_host:close(sent(Memo, reader, {line, 2}, sent(Memo, reader, {line, 1}, Host)))
    end),
    receive {'DOWN', Monitor, _, _, Reason} -> normal = Reason end,
    [{offer, Memo, #{from := Writer}}] = events(Reader),
    host_puppet:act(Reader, fun(Host) -> mixed_choice_host:accept(Memo, Host) end),
    Lines = [{message, Memo, {writer, line, N}} || N <- [1, 2]],
    ?assertEqual(Lines ++ [{ended, Memo, ok}], events(Reader)),
    ?assertEqual([], leftovers(Reader)).

messages_of_a_client_that_leaves_an_offer_are_purged_case(_) ->
    [
        begin
            Runner = host_puppet:start(#{serve => [{job, runner}], ignore => Ignored}),
            Client = host_puppet:start(#{}),
            Job = host_puppet:act(Client, fun(_) ->
                {Own, Host} = open(job, client, #{runner => Runner}, #{wait => false}),
                {Own, sent(Own, runner, {run, 1}, Host)}
            end),
            case Reason of
                closed -> host_puppet:act(Client, fun(It) -> mixed_choice_host:close(Job, It) end);
                killed -> [{offer, Job, _}] = events(Runner), exit(Client, kill)
            end,
            [{offer, Job, _} = host_puppet:next(Runner) || Reason =:= closed],
            Purged = [{purged, Job, {client, run, 1}} || Ignored =:= []],
            expect(Runner, Purged ++ [{ended, Job, {error, {role_failed, client, Reason}}}]),
            ?assertEqual({[], []}, {events(Runner), leftovers(Runner)})
        end
     || Reason <- [closed, killed], Ignored <- [[], [purged]]
    ].

refusal_is_an_event_case(_) ->
    Runner = host_puppet:start(#{serve => [{job, runner}]}),
    {Job, Host} = open(job, client, #{runner => Runner}, #{wait => false}),
    Asked = sent(Job, runner, {run, 1}, Host),
    [{offer, Job, _}] = events(Runner),
    host_puppet:act(Runner, fun(Own) -> mixed_choice_host:decline(Job, busy, Own) end),
    ?assertEqual([{ended, Job, {error, {declined, runner, busy}}}], until_ended(Asked)),
    ?assertEqual({[], []}, {events(Runner), leftovers(Runner) ++ leftovers(self())}),
    exit(Runner, kill),
    {Later, Hopeful} = open(job, client, #{runner => Runner}, #{wait => false}),
    ?assertMatch([{ended, Later, {error, {role_failed, runner, _}}}], until_ended(Hopeful)).

%%% With callback modules

host_starts_the_other_roles_case(_) ->
    Peers = #{a => puppet:player(timeout, a), c => {timeout_c, []}},
    {Session, Opened} = open(timeout, b, Peers, #{trace => self()}),
    Host = sent(Session, c, 'TOc', sent(Session, a, 'TOa', Opened)),
    ?assertEqual([{ended, Session, ok}], until_ended(Host)),
    puppet:expect(a, [{abandoned, 1}, {took, {b, 'TOa'}}, {terminate, normal, done}]),
    Sends = [{b, a, {b, 'TOa'}}, {b, c, {b, 'TOc'}}],
    ?assertEqual(
        [{What, From, To, Message} || What <- [sent, taken], {From, To, Message} <- Sends],
        lists:sort(traced())
    ).

started_role_ends_with_its_host_case(_) ->
    Client = host_puppet:start(#{}),
    Open = fun() -> opened(opening(Client, #{runner => puppet:player(job, runner)}, #{})) end,
    Failed = fun(Reason) -> {terminate, {shutdown, {role_failed, client, Reason}}, await_run} end,
    {ok, Job} = Open(),
    host_puppet:act(Client, fun(Host) -> mixed_choice_host:close(Job, Host) end),
    puppet:expect(runner, [Failed(closed)]),
    {ok, _} = Open(),
    exit(Client, kill),
    puppet:expect(runner, [Failed(killed)]).

host_joins_a_role_started_apart_case(_) ->
    [
        begin
            {ok, Runner} = mixed_choice:start_role(job, runner, {job_runner, []}),
            {Job, Host} = open(job, client, #{runner => Runner}, #{wait => Wait}),
            {{message, Job, {runner, result, _}}, Next} = recv(sent(Job, runner, {run, 1}, Host)),
            ?assertEqual({already_joined, Runner}, refusal(job, client, #{runner => Runner}, #{})),
            ?assertEqual([{ended, Job, ok}], until_ended(sent(Job, runner, thanks, Next))),
            puppet:gone(Runner)
        end
     || Wait <- [true, false]
    ].

session_has_a_server_among_its_roles_case(_) ->
    {Session, B, #{a := A}} = with_server_as_b(#{trace => self()}),
    sys:suspend(A),
    puppet:send(A, b, a1),
    puppet:send(A, c, a2),
    send(B, Session, a, 'TOa'),
    send(B, Session, c, 'TOc'),
    sys:resume(A),
    {ok, Results} = mixed_choice:await(Session, 10000),
    ?assertMatch(#{a := _, c := #{purged := [{a, a2}]}} when map_size(Results) =:= 2, Results),
    expect(B, [{purged, Session, {a, a1}}, {ended, Session, ok}]),
    ?assertHas("A -x B : a1\n", mixed_choice:format_trace(timeout, traced())),
    ?assertEqual([], leftovers(B)).

info_leaves_a_server_alone_case(_) ->
    {Session, B, #{a := A, b := B}} = with_server_as_b(#{}),
    ?assertMatch(#{role := a}, mixed_choice:info(A)),
    [?assertEqual({error, {not_a_role, It}}, mixed_choice:info(It)) || It <- [B, Session, self()]],
    ?assertEqual([], events(B)),
    mixed_choice:stop(Session),
    ?assertExit({noproc, _}, mixed_choice:info(A)).

failure_crosses_between_the_two_kinds_case(_) ->
    {Crashed, B1, #{a := A}} = with_server_as_b(#{}),
    exit(A, kill),
    expect(B1, [{ended, Crashed, {error, {role_failed, a, killed}}}]),
    {Stopped, B2, _} = with_server_as_b(#{}),
    mixed_choice:stop(Stopped),
    expect(B2, [{ended, Stopped, {error, stopped}}]),
    {Closed, B3, _} = with_server_as_b(#{}),
    host_puppet:act(B3, fun(Host) -> mixed_choice_host:close(Closed, Host) end),
    ?assertEqual({error, {role_failed, b, closed}}, mixed_choice:await(Closed, 10000)),
    ?assertEqual([], lists:append([events(B) ++ leftovers(B) || B <- [B1, B2, B3]])),
    {Killed, B4, _} = with_server_as_b(#{}),
    exit(B4, kill),
    ?assertEqual({error, {role_failed, b, killed}}, mixed_choice:await(Killed, 10000)).

%% In these the server hands over no mail after the offer.
accepted_role_sends_at_once_case(_) ->
    {Session, Host} = accepted(memo, writer, #{reader => puppet:player(memo, reader)}),
    Next = sent(Session, reader, {line, 1}, Host),
    puppet:expect(reader, [{took, {writer, line, 1}}]),
    mixed_choice_host:close(Session, sent(Session, reader, {line, 2}, Next)),
    ?assertMatch({ok, #{reader := _}}, receive {mixed_choice, Session, It} -> It end).

%% C has yet to answer its offer, so the session has not started.
closing_before_the_start_takes_effect_at_once_case(_) ->
    [
        begin
            C = host_puppet:start(#{serve => [{timeout, c}]}),
            {Session, Host} = accepted(timeout, a, #{b => {timeout_b, []}, c => C}),
            {offer, Session, _} = host_puppet:next(C),
            Close(Session, sent(Session, c, a2, sent(Session, b, a1, Host))),
            Failed = {error, {role_failed, a, closed}},
            expect(C, [{purged, Session, {a, a2}}, {ended, Session, Failed}]),
            ?assertEqual(Failed, receive {refused, Error} -> Error end),
            ?assertEqual([], leftovers(C))
        end
     || Close <- [fun mixed_choice_host:close/2, fun(_, All) -> mixed_choice_host:close(All) end]
    ].

finished_role_leaves_before_the_start_case(_) ->
    Reader = host_puppet:start(#{serve => [{memo, reader}]}),
    {Memo, Host} = accepted(memo, writer, #{reader => Reader}),
    mixed_choice_host:close(sent(Memo, reader, {line, 2}, sent(Memo, reader, {line, 1}, Host))),
    {offer, Memo, _} = host_puppet:next(Reader),
    host_puppet:act(Reader, fun(Own) -> mixed_choice_host:accept(Memo, Own) end),
    expect(Reader, [{message, Memo, {writer, line, N}} || N <- [1, 2]] ++ [{ended, Memo, ok}]),
    ?assertEqual({ok, #{}}, receive {mixed_choice, Memo, It} -> It end).

no_offer_comes_until_every_role_is_reached_case(_) ->
    [B, C] = [host_puppet:start(#{serve => [{timeout, Role}]}) || Role <- [b, c]],
    sys:suspend(C),
    Client = host_puppet:start(#{}),
    Request = gen_server:send_request(Client, fun(Host) ->
        {mixed_choice_host:open(timeout, a, #{b => B, c => C}, #{timeout => infinity}, Host), Host}
    end),
    host_SUITE:await(fun() -> lists:member({process, C}, leftovers(B)) end),
    ?assertEqual({[], #{}}, {events(B), host_puppet:sessions(B)}),
    host_puppet:act(B, fun(Host) -> mixed_choice_host:close(Host), mixed_choice_host:new() end),
    sys:resume(C),
    ?assertEqual({error, {declined, b, closed}}, opened(Request)),
    ?assertMatch([{offer, _, _}, {ended, _, {error, stopped}}], events(C)),
    ?assertEqual([], leftovers(B) ++ leftovers(C)).

%% Has another process start a session in which this one serves a role, and accepts it.
accepted(Protocol, Role, Others) ->
    Test = self(),
    spawn_link(fun() ->
        Started = mixed_choice:start(Protocol, Others#{Role => Test}, #{notify => Test}),
        [Test ! {refused, Started} || element(1, Started) =:= error]
    end),
    {{offer, Session, _}, Host} = recv(mixed_choice_host:new(#{serve => [{Protocol, Role}]})),
    {Session, mixed_choice_host:accept(Session, Host)}.

with_server_as_b(Options) ->
    B = host_puppet:start(#{serve => [{timeout, b}], ignore => [offer]}),
    Roles = #{a => puppet:player(timeout, a), b => B, c => puppet:player(timeout, c)},
    {ok, Session} = mixed_choice:start(timeout, Roles, Options),
    {Session, B, mixed_choice:roles(Session)}.

%%% Versions

versions_are_checked_and_a_running_session_keeps_its_own_case(Config) ->
    Load = fun(Label, Roles) ->
        Text = ["global protocol Edited(role A, role B) { ", Label, "() from A to B; }"],
        Dir = harness:scratch(Config),
        harness:generate(harness:write(filename:join(Dir, "edited.scr"), Text), Dir),
        harness:compile([filename:join(Dir, [Role, ".erl"]) || Role <- Roles], Dir)
    end,
    Load("old", ["gen_edited_a", "edited_a", "gen_edited_b", "edited_b"]),
    B = host_puppet:start(#{serve => [{edited, b}], ignore => [offer]}),
    {ok, Apart} = mixed_choice:start_role(edited, b, {edited_b, []}),
    {Old, OldHost} = open(edited, a, #{b => B}),
    Load("new", ["gen_edited_a", "edited_a"]),
    Versions = #{a => version(gen_edited_a), b => version(gen_edited_b)},
    Mismatch = {protocol_version_mismatch, edited, Versions},
    Players = [B, Apart, {edited_b, []}],
    [?assertEqual(Mismatch, refusal(edited, a, #{b => It}, #{})) || It <- Players],
    [
        ?assertMatch([{ended, Session, {error, Mismatch}}], until_ended(Host))
     || It <- [B, Apart], {Session, Host} <- [open(edited, a, #{b => It}, #{wait => false})]
    ],
    ?assertEqual([], events(B)),
    ?assertEqual({error, Mismatch}, mixed_choice:start(edited, #{a => {edited_a, []}, b => B})),
    ?assertEqual({[], []}, {events(B), leftovers(B) -- [{process, self()}]}),
    Load("new", ["gen_edited_b"]),
    {New, NewHost} = open(edited, a, #{b => B}),
    sent(Old, b, old, OldHost),
    expect(B, [{message, Old, {a, old}}, {ended, Old, ok}]),
    sent(New, b, new, NewHost),
    expect(B, [{message, New, {a, new}}, {ended, New, ok}]),
    exit(Apart, kill).

version(Module) ->
    map_get(version, Module:describe()).

%%% Across nodes

%% One pair of nodes serves for all, since they are slow to start.
across_nodes_case(Config) ->
    Cookie = binary_to_list(binary:encode_hex(crypto:strong_rand_bytes(16))),
    Start = fun() -> cluster_SUITE:start_node(Cookie, proplists:get_value(dirs, Config)) end,
    [{Near, _}, {_, Far}] = Peers = [Start(), Start()],
    Steps =
        [by_pid_and_by_name, name_given_up, mixed_session, connection_lost, frozen] ++
            [full_connection || has_async_dist()] ++ [node_lost],
    try
        [peer:call(Near, ?MODULE, Step, [Far], 60000) || Step <- Steps]
    after
        [cluster_SUITE:stop_node(Peer) || {Peer, _} <- Peers]
    end.

by_pid_and_by_name(Node) ->
    Runner = far_runner(Node, far),
    Names = [Runner, {far, Node}],
    [play(#{server => It}, Runner, #{wait => Wait}) || It <- Names, Wait <- [true, false]],
    ?assertEqual({error, {not_a_role, Runner}}, mixed_choice:info(Runner)),
    {ok, Role} = erpc:call(Node, mixed_choice, start_role, [job, runner, {job_runner, []}]),
    ?assertMatch(#{state := joining}, mixed_choice:info(Role)),
    Missing = #{runner => #{server => {missing, Node}}},
    ?assertEqual({role_failed, runner, noproc}, refusal(job, client, Missing, #{})).

name_given_up(Node) ->
    [
        begin
            Runner = far_runner(Node, brief),
            Peers = #{runner => #{server => {brief, Node}}},
            {Job, Host} = open(job, client, Peers, #{wait => Wait}),
            Asked = sent(Job, runner, {run, 1}, Host),
            expect(Runner, [{message, Job, {client, run, 1}}]),
            true = erpc:call(Node, erlang, unregister, [brief]),
            finish(Job, Runner, Asked)
        end
     || Wait <- [true, false]
    ].

mixed_session(Node) ->
    A = host_puppet:start(Node, #{serve => [{timeout, a}], ignore => [offer, abandoned]}),
    true = erpc:call(Node, erlang, register, [far_a, A]),
    Peers = #{a => #{server => {far_a, Node}}, c => {timeout_c, [], #{node => Node}}},
    {Session, Host} = open(timeout, b, Peers, #{timeout => 30000}),
    send(A, Session, b, a1),
    Turned = sent(Session, c, 'TOc', sent(Session, a, 'TOa', Host)),
    ?assertEqual([{purged, Session, {a, a1}}, {ended, Session, ok}], until_ended(Turned)),
    expect(A, [{message, Session, {b, 'TOa'}}, {ended, Session, ok}]).

connection_lost(Node) ->
    Runner = far_runner(Node, cut_off),
    {Job, Host} = open(job, client, #{runner => Runner}),
    true = disconnect_node(Node),
    ?assertEqual([{ended, Job, {error, {role_failed, runner, noconnection}}}], until_ended(Host)),
    expect(Runner, [{ended, Job, {error, {role_failed, client, noconnection}}}]).

frozen(Node) ->
    Runner = far_runner(Node, frozen),
    while_frozen(Node, fun() ->
        Error = refusal(job, client, #{runner => Runner}, #{timeout => 50}),
        ?assertEqual({start_timeout, runner}, Error)
    end),
    ?assertMatch({ended, _, {error, stopped}}, host_puppet:next(Runner)),
    ?assertEqual([], leftovers(Runner) ++ leftovers(self())).

%% Without the flag, the caller's first signal to the node would block it.
full_connection(Node) ->
    Runner = far_runner(Node, flooded),
    Relay = #{a => #{server => {flooded, Node}}, c => {timeout_c, [], #{node => Node}}},
    while_frozen(Node, fun() ->
        Flood = cluster_SUITE:fill_connection(Node),
        process_flag(async_dist, true),
        Options = #{timeout => 50},
        ?assertEqual({start_timeout, runner}, refusal(job, client, #{runner => Runner}, Options)),
        ?assertEqual({start_timeout, c}, refusal(timeout, b, Relay, Options)),
        exit(Flood, kill)
    end).

while_frozen(Node, Fun) ->
    OsPid = erpc:call(Node, os, getpid, []),
    "" = os:cmd("kill -STOP " ++ OsPid),
    try
        Fun()
    after
        os:cmd("kill -CONT " ++ OsPid)
    end.

%% It came in OTP 25.3.
has_async_dist() ->
    try erlang:system_info(async_dist) of
        _ -> true
    catch
        error:badarg -> false
    end.

node_lost(Node) ->
    {Job, Host} = open(job, client, #{runner => far_runner(Node, doomed)}),
    cluster_SUITE:kill_node(Node),
    Lost = {role_failed, runner, noconnection},
    ?assertEqual([{ended, Job, {error, Lost}}], until_ended(Host)),
    ?assertEqual(Lost, refusal(job, client, #{runner => #{server => {doomed, Node}}}, #{})).

far_runner(Node, Name) ->
    Runner = host_puppet:start(Node, #{serve => [{job, runner}], ignore => [offer]}),
    true = erpc:call(Node, erlang, register, [Name, Runner]),
    Runner.

%%% Helpers

%% Plays a whole session with a runner.
play(Server, Runner, Options) ->
    {Job, Host} = open(job, client, #{runner => Server}, Options),
    Asked = sent(Job, runner, {run, 1}, Host),
    expect(Runner, [{message, Job, {client, run, 1}}]),
    finish(Job, Runner, Asked).

finish(Job, Runner, Asked) ->
    send(Runner, Job, client, {result, 2}),
    {{message, Job, {runner, result, 2}}, Host} = recv(Asked),
    ?assertEqual([{ended, Job, ok}], until_ended(sent(Job, runner, thanks, Host))),
    expect(Runner, [{message, Job, {client, thanks}}, {ended, Job, ok}]).

%% Why a session does not open. The caller must be left as it was.
refusal(Protocol, Role, Peers, Options) ->
    Before = leftovers(self()),
    {error, Reason} =
        mixed_choice_host:open(Protocol, Role, Peers, Options, mixed_choice_host:new()),
    ?assertEqual([], leftovers(self()) -- Before),
    Reason.

%% Has another process open a session, and does not wait for it.
opening(Client, Peers, Options) ->
    gen_server:send_request(Client, fun(Before) ->
        case mixed_choice_host:open(job, client, Peers, Options, Before) of
            {ok, Session, Host} -> {{ok, Session}, Host};
            Error -> {Error, Before}
        end
    end).

opened(Request) ->
    {reply, Result} = gen_server:wait_response(Request, 10000),
    Result.
