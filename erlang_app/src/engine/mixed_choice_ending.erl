%% @private How a role ends: at the end of its protocol, with its session, or by its own failure.
%%
%% An exit reason proves nothing. A link can bring one from another session, and a role that is
%% stopped early may exit with `normal'. So a role says how it has ended before it exits, and any
%% exit that it has not explained is its failure.
-module(mixed_choice_ending).

-export([finish/2, too_late/1, abort/2, obey/2, give_up/4, close/2, close/3, public_reason/3]).
-export([farewell/3, stop_waiting/1]).

-include("mixed_choice_role.hrl").

-type role() :: #role{}.
-type step() :: mixed_choice_role:step().
-type cause() :: mixed_choice_reason:cause().
-type exception() :: mixed_choice_reason:exception().
%% The reason for terminate/3, and the one for the peers, should this be the role's own failure.
-type reasons() :: {Own :: term(), Public :: term()}.

%%% The end of the protocol

%% The steps of a role in `done'. It purges all that it holds, and then says that it has finished.
-spec finish(role(), Steps :: non_neg_integer()) -> step().
finish(#role{agenda = Agenda} = Role, Steps) when Agenda =/= none ->
    finish(settle(Role), Steps);
finish(#role{inbox = Inbox} = Role, 0) when Inbox =/= none ->
    {busy, cancel_timers(Role)};
finish(#role{inbox = Inbox} = Role, Steps) when Inbox =/= none ->
    {Message, Rest} = mixed_choice_inbox:take_any(Inbox),
    case mixed_choice_losses:purge(Message, Rest, Role) of
        #role{} = Purged -> finish(Purged, Steps - 1);
        Crash -> Crash
    end;
finish(Role, _) ->
    Finished = say_finished(cancel_timers(Role)),
    case lingers(Finished) of
        true -> {idle, limit_wait(Finished)};
        false -> {done, Finished}
    end.

%% Deals with the input that was waiting when the role ended.
-spec settle(role()) -> role().
settle(#role{agenda = none} = Role) ->
    Role;
settle(#role{agenda = Agenda} = Role) ->
    lists:foldl(fun settle/2, Role#role{agenda = none}, mixed_choice_agenda:drain(Agenda)).

-spec settle(mixed_choice_role:input(), role()) -> role().
settle(?MESSAGE(_, Tag, Message), #role{inbox = Inbox} = Role) ->
    Role#role{inbox = mixed_choice_inbox:hold(Tag, Message, Inbox)};
settle({event, Type, _}, #role{phase = done} = Role) ->
    too_late(Type),
    Role;
settle({event, _, _}, Role) ->
    Role;
%% News of the peers. A finished role may yet wait for them, so it is sent round again.
settle(News, #role{phase = done, ties = #ties{peers = Peers}} = Role) ->
    mixed_choice_peers:resend(News, Peers),
    Role;
settle(_, Role) ->
    Role.

%% A finished role may stay until its peers have finished, and the caller may be one of them.
-spec too_late(gen_statem:event_type()) -> ok.
too_late({call, From}) -> gen_statem:reply(From, {error, finished});
too_late(_) -> ok.

-spec say_finished(role()) -> role().
say_finished(#role{phase = done, ties = #ties{said = nothing} = Ties} = Role) ->
    #ties{name = Name, peers = Peers} = Ties,
    mixed_choice_peers:report({finished, mixed_choice_failure:excused(Role#role.failure)}, Peers),
    said(finished, mixed_choice_peers:tell_all({finished, Name}, Peers), Role);
say_finished(Role) ->
    Role.

%% Losers of a race may still be on their way to a role that has finished. If anyone would see them
%% purged, it stays until its peers have finished too.
-spec lingers(role()) -> boolean().
lingers(#role{commitments = Commitments, ties = #ties{machine = Machine, peers = Peers}}) ->
    mixed_choice_commitments:has_gone_right(Commitments) andalso
        mixed_choice_peers:playing(Peers) =/= [] andalso
        (mixed_choice_peers:is_traced(Peers) orelse
            erlang:function_exported(map_get(callback, Machine), purged, 2)).

%% A peer that was counted as failed may be hung, so the wait for only such peers has a timeout.
-spec limit_wait(role()) -> role().
limit_wait(#role{failure = none} = Role) ->
    Role;
limit_wait(#role{failure = Failure, ties = #ties{peers = Peers, clock = Clock}} = Role) ->
    case mixed_choice_peers:playing(Peers) -- mixed_choice_failure:suspects(Failure) of
        [] ->
            Timeout = {state_timeout, max(1, mixed_choice_peers:grace(Peers)), shutdown, false},
            {[], Timers} = mixed_choice_timers:set([Timeout], none, Clock),
            Role#role{timers = Timers};
        _ ->
            Role
    end.

-spec stop_waiting(role()) -> role().
stop_waiting(#role{ties = #ties{peers = Peers}} = Role) ->
    Alone = lists:foldl(fun mixed_choice_peers:gone/2, Peers, mixed_choice_peers:playing(Peers)),
    said(finished, Alone, Role).

%%% The end of the session

%% Ends the session over something that this role has seen. A lost connection may mean that this
%% role is the one cut off, and that the others can do without it: then it just fails.
-spec abort(cause(), role()) -> step().
abort({session_failed, noconnection} = Cause, Role) ->
    {abort, Cause, Role};
abort({role_failed, _, noconnection} = Cause, #role{ties = #ties{name = Name} = Ties} = Role) when
    is_map_key(Name, map_get(failable, Ties#ties.machine))
->
    {abort, Cause, Role};
abort(Cause, Role) ->
    obey(Cause, Role).

%% The session is over. The role passes that on, so that nobody blames it for its exit.
-spec obey(cause(), role()) -> {abort, cause(), role()}.
obey(Cause, #role{ties = #ties{said = Said, peers = Peers}} = Role) ->
    mixed_choice_peers:report({abort, Cause}, Peers),
    Told = mixed_choice_peers:tell_playing({abort, Cause}, Peers),
    case Said of
        finished -> {abort, Cause, said(finished, Told, Role)};
        _ -> {abort, Cause, said(aborted, Told, Role)}
    end.

%% The session cannot do without a peer that may fail. An observer that `ignored' the death is at
%% fault itself, which a test must be able to tell.
-spec give_up(ignored | too_late, mixed_choice:role(), Reason :: term(), role()) -> step().
give_up(Verdict, Peer, Reason, #role{ties = #ties{machine = Machine}} = Role) ->
    #{description := Description} = Machine,
    case abort(mixed_choice_reason:cause(Peer, Reason, Description), Role) of
        {abort, Cause, Aborted} when Verdict =:= ignored -> {stop, {shutdown, Cause}, Aborted};
        Step -> Step
    end.

%%% The last callbacks

%% The reason that peers may see, given the event that was being handled.
-spec public_reason(term(), [mixed_choice_agenda:event()], role()) -> term().
public_reason(Reason, _, #role{ties = #ties{said = Said}}) when
    Said =:= aborted; Said =:= finished, Reason =:= normal
->
    Reason;
public_reason(Reason, Events, #role{state = State, data = Data, ties = #ties{machine = Machine}}) ->
    Status = #{
        state => State#state.name,
        data => Data,
        queue => Events,
        postponed => [],
        timeouts => [],
        log => []
    },
    #{callback := Callback} = Machine,
    %% In this order, since a secret that was cut short would not be recognised.
    mixed_choice_reason:shorten(mixed_choice_reason:conceal(Reason, Callback, Status)).

%% For a host that has no unread mail for the role.
-spec close(reasons(), role()) -> {exception() | none, role()}.
close(Reasons, Role) ->
    close(Reasons, fun() -> none end, Role).

%% Purges what the role holds, and then the messages that never reached it; calls terminate/3; and
%% tells the session how the role has ended. Gives the first exception among those callbacks too.
-spec close(reasons(), Unread :: fun(() -> mixed_choice:message() | none), role()) ->
    {exception() | none, role()}.
close({Reason, Public}, Unread, Before) ->
    {Crash, Role} = drain(Unread, none, settle(cancel_timers(Before))),
    #role{state = State, data = Data, ties = Ties} = Role,
    Args = [Reason, State#state.name, Data],
    try mixed_choice_callback:optional(map_get(callback, Ties#ties.machine), terminate, Args, ok) of
        _ when Crash =:= none -> {none, leave(is_clean(Reason), Public, Role)};
        _ -> crashed(Crash, Role)
    catch
        Class:Error:Stack when Crash =:= none -> crashed({Class, Error, Stack}, Role);
        _:_ -> crashed(Crash, Role)
    end.

-spec crashed(exception(), role()) -> {exception(), role()}.
crashed(Crash, Role) ->
    {Crash, leave(false, public_reason(mixed_choice_reason:exit_reason(Crash), [], Role), Role)}.

%% One message that crashes purged/2 must not cost the rest.
-spec drain(fun(() -> mixed_choice:message() | none), Crash, role()) -> {Crash, role()} when
    Crash :: exception() | none.
drain(Unread, First, #role{inbox = Inbox} = Role) ->
    Next =
        case Inbox of
            none -> {Unread(), Inbox};
            _ -> mixed_choice_inbox:take_any(Inbox)
        end,
    case Next of
        {none, _} ->
            {First, Role};
        {Message, Rest} ->
            case {mixed_choice_losses:purge(Message, Rest, Role), First} of
                {{crash, Crash, _}, none} -> drain(Unread, Crash, Role#role{inbox = Rest});
                {{crash, _, _}, _} -> drain(Unread, First, Role#role{inbox = Rest});
                {Purged, _} -> drain(Unread, First, Purged)
            end
    end.

-spec is_clean(Reason :: term()) -> boolean().
is_clean({shutdown, _}) -> true;
is_clean(Reason) -> Reason =:= normal orelse Reason =:= shutdown.

-spec leave(Clean :: boolean(), Public :: term(), role()) -> role().
leave(true, Public, #role{phase = done, ties = #ties{said = nothing}} = Role) ->
    leave(true, Public, say_finished(Role));
leave(Clean, Public, Role) ->
    said(aborted, farewell(Clean, Public, Role), Role).

%% Says what the role has yet to say of its end, and stops watching its peers.
-spec farewell(Clean :: boolean(), Public :: term(), role()) -> mixed_choice_peers:peers().
farewell(Clean, Public, #role{data = Data, ties = Ties}) ->
    #ties{name = Name, machine = Machine, peers = Peers} = Ties,
    Failure =
        case is_map_key(Name, map_get(failable, Machine)) of
            true -> {down, Name, Public};
            false -> {abort, {role_failed, Name, Public}}
        end,
    Told =
        case Ties#ties.said of
            finished when Clean ->
                mixed_choice_peers:report({result, Data}, Peers),
                Peers;
            finished ->
                mixed_choice_peers:report(Failure, Peers),
                Peers;
            aborted ->
                Peers;
            nothing ->
                mixed_choice_peers:report(Failure, Peers),
                mixed_choice_peers:tell_all(Failure, Peers)
        end,
    mixed_choice_peers:disconnect(Told).

-spec said(finished | aborted, mixed_choice_peers:peers(), role()) -> role().
said(What, Peers, #role{ties = Ties} = Role) ->
    Role#role{ties = Ties#ties{said = What, peers = Peers}}.

-spec cancel_timers(role()) -> role().
cancel_timers(#role{timers = none} = Role) ->
    Role;
cancel_timers(#role{timers = Timers, ties = #ties{clock = Clock}} = Role) ->
    Role#role{timers = mixed_choice_timers:cancel_all(Timers, Clock)}.
