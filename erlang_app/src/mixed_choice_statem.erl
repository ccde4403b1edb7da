%% @private The gen_statem callbacks of every role module: they feed a mixed_choice_role and carry
%% out its effects.
%%
%% The gen_statem state is the protocol's, or `joining' until the session starts.
-module(mixed_choice_statem).

-export([init/1, handle_event/4, terminate/3, code_change/4, format_status/1]).

-export_type([start/0, host/0]).

-include("mixed_choice_wire.hrl").
-include_lib("kernel/include/logger.hrl").

%% How many steps a role takes before it returns to its mailbox, at most.
-define(BURST, 64).
%% gen_statem's event timeout would be cancelled by purged messages, which no callback sees.
-define(EVENT_TIMEOUT, {timeout, '$mixed_choice_event'}).

-type role() :: mixed_choice_role:role().
-type state() :: mixed_choice_machine:state().
-type exception() :: {error | exit | throw, term(), erlang:stacktrace()}.
%% For gen_statem, newest first.
-type actions() :: [gen_statem:action()].
%% How many are left of a burst.
-type steps() :: non_neg_integer().
-type start() :: {mixed_choice_machine:machine(), Args :: term(), JoinTimeout :: timeout()}.

-record(host, {
    role :: role(),
    %% Set once the session has started.
    session = none :: pid() | none,
    peers = none :: mixed_choice_peers:peers() | none,
    %% Set while the session needs nothing that mixed_choice_express leaves out.
    route = none :: mixed_choice_express:route() | none,
    failure :: mixed_choice_failure:failure(),
    %% `waking': the role has more to do, and has sent itself a reminder behind its other mail.
    mode :: {joining, [mixed_choice_role:effect()], timeout()} | running | waking | lingering
}).

-opaque host() :: #host{}.
-type result() :: gen_statem:event_handler_result(state()).

-spec init(start()) -> gen_statem:init_result(state()).
init({#{description := Description} = Machine, Args, JoinTimeout}) ->
    case mixed_choice_role:new(Machine, Args) of
        {ok, Effects, Role} ->
            Failure = mixed_choice_failure:new(Description),
            Host = #host{role = Role, failure = Failure, mode = {joining, Effects, JoinTimeout}},
            {ok, joining, Host, [{state_timeout, JoinTimeout, not_joined}]};
        {stop, _} = Stop ->
            Stop
    end.

-spec handle_event(gen_statem:event_type(), term(), state(), host()) -> result().
handle_event(
    info, ?MESSAGE(Session, Tag, Message), _, #host{route = {Session, _} = Route} = Host
) ->
    try mixed_choice_express:deliver(Tag, Message, Host#host.role, Route) of
        {waits, State, Role} ->
            #host{peers = Peers, mode = Mode} = Host,
            Waiting = #host{
                role = Role,
                session = Session,
                peers = Peers,
                route = Route,
                failure = none,
                mode = Mode
            },
            {next_state, State, Waiting};
        {step, Step} ->
            delivered(Step, Host);
        {crashed, Exception, Role} ->
            crash(Exception, none, Role, Host)
    catch
        Class:Reason:Stack -> crash_on(Tag, Message, {Class, Reason, Stack}, Host)
    end;
handle_event({call, From}, '$mixed_choice_info', State, #host{role = Role}) ->
    {keep_state_and_data, [{reply, From, (mixed_choice_role:info(Role))#{state := State}}]};
handle_event(info, ?NOTICE(Session, {claim, _, _, _, _}), _, #host{peers = Peers}) when
    Peers =/= none
->
    Session ! ?NOTICE(Session, {self(), {error, {already_joined, self()}}}),
    keep_state_and_data;
handle_event(Type, Content, joining, Host) ->
    joining(Type, Content, Host);
handle_event(info, ?MESSAGE(Session, Tag, Message), _, #host{session = Session} = Host) ->
    try mixed_choice_failure:deliver(Tag, Message, Host#host.role, Host#host.failure) of
        Step -> delivered(Step, Host)
    catch
        Class:Reason:Stack -> crash_on(Tag, Message, {Class, Reason, Stack}, Host)
    end;
handle_event(info, ?NOTICE(Session, Notice), _, #host{session = Session} = Host) ->
    notice(Notice, Host);
handle_event(info, Foreign, _, _) when element(1, Foreign) =:= '$mixed_choice' ->
    keep_state_and_data;
handle_event(info, {?DOWN, Monitor, process, Pid, Reason}, _, #host{peers = Peers} = Host) ->
    down(mixed_choice_peers:down(Monitor, Pid, Peers), Reason, Host);
handle_event(internal, {raise, {Class, Reason, Stack}, _}, _, _) ->
    erlang:raise(Class, Reason, Stack);
handle_event(internal, start, _, Host) ->
    resume(Host);
handle_event(?EVENT_TIMEOUT, Content, _, #host{role = Role} = Host) ->
    run(mixed_choice_role:event(timeout, Content, Role), Host, [], ?BURST);
handle_event(Type, Content, _, #host{role = Role} = Host) ->
    run(mixed_choice_role:event(Type, Content, Role), Host, [], ?BURST).

%%% Before the session starts

%% A session first claims all its roles, and only then lets them go, or else releases them. So
%% every role is watching its peers before any sends, and a refused start disturbs nobody.
-spec joining(gen_statem:event_type(), term(), host()) -> result().
joining(info, ?NOTICE(Session, {claim, Protocol, Name, Pids, Tracer}), #host{role = Role} = Host) ->
    case mixed_choice_role:machine(Role) of
        #{description := #{protocol := Protocol, role := Name} = Description} ->
            Peers = mixed_choice_peers:wire(Session, Pids, Tracer, Description),
            Session ! ?NOTICE(Session, {self(), {ok, Description}}),
            {keep_state, Host#host{peers = Peers}, [{state_timeout, cancel}]};
        #{description := #{protocol := Other, role := Is}} ->
            Wrong = #{pid => self(), expected => {Protocol, Name}, found => {Other, Is}},
            Session ! ?NOTICE(Session, {self(), {error, {wrong_role, Wrong}}}),
            keep_state_and_data
    end;
joining(info, ?NOTICE(Session, Word), #host{peers = Peers} = Host) when
    Word =:= go; Word =:= release
->
    case Peers =/= none andalso mixed_choice_peers:session(Peers) of
        Session when Word =:= go -> go(Session, Host);
        Session -> release(Host);
        _ -> keep_state_and_data
    end;
%% A peer was let go first. Postponed, its message would be out of the reach of terminate/3.
joining(info, ?MESSAGE(Session, Tag, Message), #host{role = Role, peers = Peers} = Host) ->
    case Peers =/= none andalso mixed_choice_peers:session(Peers) of
        Session -> go(Session, Host#host{role = mixed_choice_role:hold(Tag, Message, Role)});
        _ -> keep_state_and_data
    end;
joining(info, ?NOTICE(_, dismiss), _) ->
    {stop, {shutdown, session_stopped}};
joining(info, {?DOWN, Monitor, process, Pid, _}, #host{peers = Peers} = Host) ->
    case Peers =/= none andalso mixed_choice_peers:down(Monitor, Pid, Peers) of
        session -> release(Host);
        _ -> {keep_state_and_data, [postpone]}
    end;
joining(state_timeout, not_joined, _) ->
    {stop, normal};
joining(_, _, _) ->
    {keep_state_and_data, [postpone]}.

-spec go(pid(), host()) -> result().
go(Session, #host{role = Role, peers = Peers, mode = {joining, Effects, _}} = Host) ->
    Actions = lists:reverse([{next_event, internal, start} | perform(Effects, Peers, [])]),
    Running = Host#host{session = Session, mode = running},
    {next_state, mixed_choice_role:state(Role), reroute(Running), Actions}.

-spec reroute(host()) -> host().
reroute(#host{failure = none, peers = Peers} = Host) ->
    Host#host{route = mixed_choice_peers:route(Peers)};
reroute(Host) ->
    Host.

-spec release(host()) -> result().
release(#host{peers = Peers, mode = {joining, _, JoinTimeout}} = Host) ->
    mixed_choice_peers:unwire(Peers),
    {keep_state, Host#host{peers = none}, [{state_timeout, JoinTimeout, not_joined}]}.

%%% The session and the peers

-spec notice(term(), host()) -> result().
notice(wake, #host{mode = waking} = Host) ->
    resume(Host#host{mode = running});
notice(Late, _) when Late =:= wake; Late =:= go ->
    keep_state_and_data;
notice({abort, Cause}, #host{peers = Peers}) ->
    mixed_choice_peers:abort(Cause, Peers),
    {stop, {shutdown, Cause}};
notice({trace, Tracer}, #host{peers = Peers} = Host) ->
    {keep_state, reroute(Host#host{peers = mixed_choice_peers:set_tracer(Tracer, Peers)})};
notice({finished, Peer}, #host{peers = Peers} = Host) ->
    resume(Host#host{peers = mixed_choice_peers:finished(Peer, Peers)});
notice({failure, Notice}, #host{failure = Failure} = Host) ->
    resume(Host#host{failure = mixed_choice_failure:notice(Notice, Failure)}).

-spec down(
    session | {peer, mixed_choice:role(), mixed_choice_peers:peers()} | nobody, term(), host()
) ->
    result().
down(nobody, _, _) ->
    keep_state_and_data;
down(session, Reason, Host) ->
    abort({session_failed, Reason}, Host);
down({peer, _, Peers}, _, #host{mode = lingering} = Host) ->
    resume(Host#host{peers = Peers});
down({peer, Peer, Peers}, Reason, #host{failure = Failure} = Host) ->
    case mixed_choice_failure:tolerates(Peer, Failure) of
        true ->
            Down = mixed_choice_failure:down(Peer, Reason, Failure),
            resume(Host#host{peers = Peers, failure = Down});
        false ->
            abort({role_failed, Peer, Reason}, Host)
    end.

-spec abort(mixed_choice_exit:cause(), host()) -> result().
abort(Cause, #host{peers = Peers, failure = Failure} = Host) ->
    mixed_choice_exit:is_shared(Cause, mixed_choice_failure:may_fail(Failure)) andalso
        mixed_choice_peers:abort(Cause, Peers),
    {stop, {shutdown, Cause}, Host}.

%%% Running the role

-spec resume(host()) -> result().
resume(#host{role = Role} = Host) ->
    run({busy, [], Role}, Host, [], ?BURST).

-spec delivered(mixed_choice_role:step(), host()) -> result().
delivered(Step, #host{role = Role} = Host) ->
    _ = mixed_choice_role:arrived(Role) band 255 =:= 0 andalso mixed_choice_heap:place_mailbox(),
    run(Step, Host, [], ?BURST).

-spec run(mixed_choice_failure:step(), host(), actions(), steps()) -> result().
run({Status, Effects, Role}, #host{failure = none, peers = Peers} = Host, Actions, Steps) ->
    proceed(Status, Role, Host, perform(Effects, Peers, Actions), Steps);
run({Status, Effects, Role}, #host{failure = Failure0, peers = Peers} = Host, Actions, Steps) ->
    {Posts, Failure} = mixed_choice_failure:observe(Effects, Failure0),
    post(Posts, Peers),
    Observed = Host#host{role = Role, failure = Failure},
    review(Status, Observed, perform(Effects, Peers, Actions), Steps);
run({stop, Reason, Effects, Role}, #host{peers = Peers} = Host, _, _) ->
    _ = perform(Effects, Peers, []),
    {stop, Reason, Host#host{role = Role}};
run({abort, Cause, Effects, Role}, #host{peers = Peers} = Host, _, _) ->
    _ = perform(Effects, Peers, []),
    abort(Cause, Host#host{role = Role}).

-spec review(idle | busy, host(), actions(), steps()) -> result().
review(Status, #host{mode = lingering, role = Role} = Host, Actions, Steps) ->
    proceed(Status, Role, Host, Actions, Steps);
review(Status, #host{role = Role, peers = Peers} = Host, Actions, Steps) ->
    case mixed_choice_failure:review(Status, Role, Host#host.failure) of
        {ok, Posts, Failure} ->
            post(Posts, Peers),
            proceed(Status, Role, Host#host{failure = Failure}, Actions, Steps);
        {tell, Peer, Reason} ->
            ?LOG_INFO("role ~tp is down, and its observer is told: ~tP", [Peer, Reason, 20]),
            Tell = fun(Told) ->
                mixed_choice_failure:tell(Peer, Reason, Told, Host#host.failure)
            end,
            step(Tell, Role, Host, Actions, Steps);
        {abort, Cause} ->
            abort(Cause, Host)
    end.

-spec post([{mixed_choice:role(), mixed_choice_failure:notice()}], mixed_choice_peers:peers()) ->
    ok.
post(Posts, Peers) ->
    Post = fun({To, Notice}) -> mixed_choice_peers:tell(To, {failure, Notice}, Peers) end,
    lists:foreach(Post, Posts).

%% A role that could go on for ever lets its mail overtake it: an interrupt may be waiting there.
%% Every event earns one step, so that a stream of mail cannot starve the role either.
-spec proceed(idle | busy, role(), host(), actions(), steps()) -> result().
proceed(idle, Role, Host, Actions, _) ->
    case mixed_choice_role:state(Role) of
        done -> finish(Host#host{role = Role}, Actions);
        State when Actions =:= [] -> {next_state, State, Host#host{role = Role}};
        _ -> pause(Host#host{role = Role}, Actions)
    end;
proceed(busy, Role, #host{session = Session, mode = Mode} = Host, Actions, Steps) ->
    case Steps =:= ?BURST orelse Mode =:= lingering orelse (Steps > 0 andalso has_no_mail()) of
        true ->
            step(fun mixed_choice_role:next/1, Role, Host, Actions, Steps);
        false ->
            _ = Mode =:= waking orelse (self() ! ?NOTICE(Session, wake)),
            pause(Host#host{role = Role, mode = waking}, Actions)
    end.

-spec has_no_mail() -> boolean().
has_no_mail() ->
    process_info(self(), message_queue_len) =:= {message_queue_len, 0}.

-spec step(fun((role()) -> mixed_choice_failure:step()), role(), host(), actions(), steps()) ->
    result().
step(Step, Role, Host, Actions, Steps) ->
    try Step(Role) of
        Stepped -> run(Stepped, Host, Actions, max(Steps - 1, 0))
    catch
        Class:Reason:Stack -> crash({Class, Reason, Stack}, none, Role, Host)
    end.

%% gen_statem first learns of the steps before a crash, so that terminate/3 and the report see the
%% state and data that the callback saw. The exception is not changed.
-spec crash(exception(), mixed_choice:message() | none, role(), host()) -> result().
crash(Exception, Message, Role, Host) ->
    pause(Host#host{role = Role}, [{next_event, internal, {raise, Exception, Message}}]).

%% The message was not taken, so terminate/3 must find it.
-spec crash_on(mixed_choice_commitments:tag(), mixed_choice:message(), exception(), host()) ->
    result().
crash_on(Tag, Message, Exception, #host{role = Role} = Host) ->
    crash(Exception, Message, mixed_choice_role:hold(Tag, Message, Role), Host).

-spec pause(host(), actions()) -> result().
pause(#host{role = Role} = Host, Actions) ->
    {next_state, mixed_choice_role:state(Role), Host, lists:reverse(Actions)}.

%% Losers of a race may still be on their way to a role that has finished. If anyone would see
%% them purged, it stays until its peers have finished too.
-spec finish(host(), actions()) -> result().
finish(#host{role = Role, peers = Peers, failure = Failure, mode = Mode} = Host, Actions) ->
    Mode =:= lingering orelse
        mixed_choice_peers:finish(mixed_choice_failure:excused(Failure), Peers),
    #{callback := Callback} = mixed_choice_role:machine(Role),
    Lingers =
        mixed_choice_commitments:has_gone_right(mixed_choice_role:commitments(Role)) andalso
            not mixed_choice_peers:all_finished(Peers) andalso
            (mixed_choice_peers:is_traced(Peers) orelse
                mixed_choice_callback:exports(Callback, purged, 2)),
    case Lingers of
        true -> pause(Host#host{mode = lingering}, Actions);
        false -> {stop, normal, Host#host{mode = lingering}}
    end.

-spec perform([mixed_choice_role:effect()], mixed_choice_peers:peers(), actions()) -> actions().
perform([], _, Actions) ->
    Actions;
perform([{send, To, Tag, Message} | Effects], Peers, Actions) ->
    mixed_choice_peers:send(To, Tag, Message, Peers),
    perform(Effects, Peers, Actions);
perform([{What, Message} | Effects], Peers, Actions) when What =:= taken; What =:= purged ->
    mixed_choice_peers:trace(What, Message, Peers),
    perform(Effects, Peers, Actions);
perform([{right, _, _} | Effects], Peers, Actions) ->
    perform(Effects, Peers, Actions);
perform([{reply, From, Reply} | Effects], Peers, Actions) ->
    gen_statem:reply(From, Reply),
    perform(Effects, Peers, Actions);
perform([Effect | Effects], Peers, Actions) ->
    perform(Effects, Peers, [action(Effect) | Actions]).

-spec action(mixed_choice_agenda:effect()) -> gen_statem:action().
action({start_timer, Timer, Time, Content, Options}) -> {timer(Timer), Time, Content, Options};
action({update_timer, Timer, Content}) -> {timer(Timer), update, Content};
action({cancel_timer, Timer}) -> {timer(Timer), cancel};
action({hibernate, _} = Hibernate) -> Hibernate.

-spec timer(mixed_choice_agenda:timer()) -> state_timeout | {timeout, term()}.
timer(timeout) -> ?EVENT_TIMEOUT;
timer(Timer) -> Timer.

%%% Ending, upgrading, inspecting

-spec terminate(term(), state(), host()) -> term().
terminate(Reason, _, #host{role = Role, session = none}) ->
    mixed_choice_closing:terminate(Reason, Role);
terminate(Reason, _, #host{role = Role, session = Session, peers = Peers, mode = Mode}) ->
    {Effects, Closed} =
        try
            mixed_choice_closing:close(unread(Session), Role)
        catch
            Class:Crash:Stack ->
                _ = mixed_choice_closing:terminate(Reason, Role),
                erlang:raise(Class, Crash, Stack)
        end,
    _ = perform(Effects, Peers, []),
    _ = mixed_choice_closing:terminate(Reason, Closed),
    Mode =:= lingering andalso is_clean(Reason) andalso
        mixed_choice_peers:report({result, mixed_choice_role:data(Closed)}, Peers).

-spec is_clean(Reason :: term()) -> boolean().
is_clean({shutdown, _}) -> true;
is_clean(Reason) -> Reason =:= normal orelse Reason =:= shutdown.

%% The protocol messages now in the mailbox.
-spec unread(pid()) -> [mixed_choice:message()].
unread(Session) ->
    {messages, Mail} = process_info(self(), messages),
    [Message || ?MESSAGE(Of, _, Message) <- Mail, Of =:= Session].

-spec code_change(term(), state(), host(), term()) -> {ok, state(), host()} | term().
code_change(Vsn, State, #host{role = Role} = Host, Extra) ->
    case mixed_choice_role:code_change(Vsn, Extra, Role) of
        {ok, Changed} -> {ok, State, Host#host{role = Changed}};
        %% gen_statem would take this one for the new state and host.
        {refused, {ok, _, _}} -> {bad_return_from_code_change, {ok, '_', '_'}};
        {refused, Reason} -> Reason
    end.

-spec format_status(gen_statem:format_status()) -> gen_statem:format_status().
format_status(#{data := #host{role = Role, session = Session}} = Status) ->
    mixed_choice_status:format(Status, Session, Role).
