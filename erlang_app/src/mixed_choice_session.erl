%% @private The process that stands for a session: it collects the roles' results, and ends them
%% all when one fails. No protocol message passes through it.
-module(mixed_choice_session).

-behaviour(gen_server).

-export([start/4, await/2]).
-export([init/1, handle_call/3, handle_cast/2, handle_info/2, terminate/2, format_status/1]).

-include("mixed_choice_wire.hrl").

-type role() :: mixed_choice:role().
-type protocol() :: mixed_choice:protocol().
-type roles() :: mixed_choice_options:roles().
-type options() :: mixed_choice_options:session().

-record(session, {
    protocol :: protocol(),
    pids :: #{role() => pid()},
    alive :: #{pid() => role()},
    %% The roles that have neither finished nor died.
    playing :: [role()],
    results = #{} :: #{role() => term()},
    %% The roles that a right side may count as failed, with their observers.
    failable :: #{role() => [role(), ...]},
    excused = [] :: [role()],
    lost = #{} :: #{role() => Reason :: term()},
    %% Kept apart from the exit reason, which may be the parent's, from another session.
    cause = session_stopped :: mixed_choice_exit:cause(),
    grace = none :: reference() | none,
    notify :: pid() | none,
    waiters = #{} :: #{pid() => Alias :: reference()},
    shutdown :: timeout()
}).

-type next() :: {noreply, #session{}} | {stop, term(), #session{}}.

%% A refused start is a value for the caller, and not an exit signal as well.
-spec start(start | start_link, protocol(), roles(), options()) -> {ok, pid()} | {error, term()}.
start(How, Protocol, Roles, Options) ->
    Ref = make_ref(),
    case gen_server:How(?MODULE, {self(), Ref, Protocol, Roles, Options}, []) of
        ignore ->
            receive
                {Ref, Error} -> Error
            end;
        Started ->
            Started
    end.

%% Returns once the session's process has gone, so that nothing of it is left.
-spec await(pid(), timeout()) -> mixed_choice:result() | {error, timeout | noproc | term()}.
await(Session, Timeout) ->
    Alias = monitor(process, Session, [{alias, demonitor}]),
    gen_server:cast(Session, {await, self(), Alias}),
    receive
        %% It ended before it could read the request.
        {'DOWN', Alias, process, _, normal} -> result(Session, {error, noproc});
        {'DOWN', Alias, process, _, Reason} -> result(Session, {error, Reason})
    after Timeout ->
        demonitor(Alias, [flush]),
        gen_server:cast(Session, {forget, self()}),
        result(Session, {error, timeout})
    end.

-spec result(pid(), {error, term()}) -> mixed_choice:result() | {error, term()}.
result(Session, Otherwise) ->
    receive
        {mixed_choice, Session, Result} -> Result
    after 0 -> Otherwise
    end.

-spec init({pid(), reference(), protocol(), roles(), options()}) -> {ok, #session{}} | ignore.
init({Caller, Ref, Protocol, Roles, #{notify := Notify, shutdown := Shutdown} = Options}) ->
    process_flag(trap_exit, true),
    case mixed_choice_launch:join(Protocol, Roles, Options) of
        {ok, Pids, Description} ->
            {ok, #session{
                protocol = Protocol,
                pids = Pids,
                alive = maps:from_list([{Pid, Role} || {Role, Pid} <- maps:to_list(Pids)]),
                playing = maps:keys(Pids),
                failable = mixed_choice_machine:failable(Description),
                notify = Notify,
                shutdown = Shutdown
            }};
        Error ->
            unlink(Caller),
            Caller ! {Ref, Error},
            ignore
    end.

-spec handle_call(term(), gen_server:from(), #session{}) -> {reply, term(), #session{}}.
handle_call(roles, _, #session{pids = Pids} = Session) ->
    {reply, Pids, Session};
handle_call({trace, _} = Trace, _, Session) ->
    tell_roles(Trace, Session),
    {reply, ok, Session};
handle_call(Other, _, Session) ->
    {reply, {error, {not_a_role, Other}}, Session}.

-spec handle_cast(term(), #session{}) -> next().
handle_cast({await, Pid, Alias}, #session{waiters = Waiters} = Session) ->
    {noreply, Session#session{waiters = Waiters#{Pid => Alias}}};
handle_cast({forget, Pid}, #session{waiters = Waiters} = Session) ->
    {noreply, Session#session{waiters = maps:remove(Pid, Waiters)}};
handle_cast(_, Session) ->
    {noreply, Session}.

-spec handle_info(term(), #session{}) -> next().
handle_info(?NOTICE(_, {Role, {finished, Excused}}), #session{playing = Playing} = Session) ->
    All = Excused ++ Session#session.excused,
    review(Session#session{playing = Playing -- [Role], excused = All});
handle_info(?NOTICE(_, {Role, {result, Data}}), #session{results = Results} = Session) ->
    {noreply, Session#session{results = Results#{Role => Data}}};
handle_info(?NOTICE(_, {_, {abort, {role_failed, _, _} = Cause}}), Session) ->
    fail(Cause, Session);
handle_info({?DOWN, _, process, Pid, Reason}, #session{alive = Alive} = Session) ->
    {Role, Others} = maps:take(Pid, Alive),
    Playing = Session#session.playing -- [Role],
    down(Role, Reason, Session#session{alive = Others, playing = Playing});
handle_info({timeout, Grace, grace}, #session{grace = Grace, pids = Pids} = Session) ->
    _ = [exit(map_get(Role, Pids), kill) || Role <- Session#session.playing],
    {noreply, Session};
handle_info(_, Session) ->
    {noreply, Session}.

-spec down(role(), term(), #session{}) -> next().
down(Role, _, #session{results = Results} = Session) when is_map_key(Role, Results) ->
    review(Session);
down(Role, Reason, #session{failable = Failable, lost = Lost} = Session) when
    is_map_key(Role, Failable)
->
    review(Session#session{lost = Lost#{Role => Reason}});
down(Role, Reason, Session) ->
    fail({role_failed, Role, Reason}, Session).

-spec review(#session{}) -> next().
review(Session) ->
    #session{lost = Lost, excused = Excused, playing = Playing, failable = Failable} = Session,
    Unexcused = [
        {Role, Reason}
     || {Role, Reason} <- maps:to_list(maps:without(Excused, Lost)),
        not lists:any(fun(Observer) -> lists:member(Observer, Playing) end, map_get(Role, Failable))
    ],
    case Unexcused of
        [{Role, Reason} | _] ->
            fail(mixed_choice_exit:cause(Role, Reason, maps:keys(Session#session.pids)), Session);
        [] when map_size(Session#session.alive) =:= 0 ->
            {stop, normal, Session};
        [] ->
            {noreply, give_grace(Session)}
    end.

%% A role that was counted as failed may be hung. Once only such roles are left, they get as long
%% as any role gets to shut down.
-spec give_grace(#session{}) -> #session{}.
give_grace(#session{grace = none, playing = [_ | _] = Playing, shutdown = Time} = Session) when
    is_integer(Time)
->
    case [Role || Role <- Playing, not lists:member(Role, Session#session.excused)] of
        [] -> Session#session{grace = erlang:start_timer(Time, self(), grace)};
        _ -> Session
    end;
give_grace(Session) ->
    Session.

-spec fail({role_failed, role(), term()}, #session{}) -> next().
fail(Cause, Session) ->
    {stop, Cause, Session#session{cause = Cause}}.

-spec terminate(term(), #session{}) -> ok.
terminate(_, Session) ->
    #session{cause = Cause, alive = Alive, notify = Notify, waiters = Waiters} = Session,
    Result =
        case Cause of
            {role_failed, _, _} -> {error, Cause};
            _ when map_size(Alive) =:= 0 -> {ok, Session#session.results};
            _ -> {error, stopped}
        end,
    tell_roles({abort, Cause}, Session),
    mixed_choice_launch:outlive(Alive, Session#session.shutdown),
    Everyone = [Notify || Notify =/= none] ++ maps:values(maps:remove(Notify, late(Waiters))),
    lists:foreach(fun(To) -> To ! {mixed_choice, self(), Result} end, Everyone).

-spec tell_roles(term(), #session{}) -> ok.
tell_roles(Notice, #session{alive = Alive}) ->
    maps:foreach(fun(Pid, _) -> Pid ! ?NOTICE(self(), Notice) end, Alive).

%% Adds those who began to wait while the roles were ending.
-spec late(Waiters) -> Waiters when Waiters :: #{pid() => reference()}.
late(Waiters) ->
    receive
        {'$gen_cast', {await, Pid, Alias}} -> late(Waiters#{Pid => Alias})
    after 0 -> Waiters
    end.

%% Results are the callbacks' data, which may be large or secret.
-spec format_status(gen_server:format_status()) -> gen_server:format_status().
format_status(#{state := #session{} = Session} = Status) ->
    Status#{
        state := #{
            protocol => Session#session.protocol,
            roles => Session#session.pids,
            playing => Session#session.playing,
            lost => maps:keys(Session#session.lost)
        }
    }.
