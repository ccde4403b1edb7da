%% @private The moves of a role in a mixed_choice_host, which has no callback to ask.
%%
%% While nothing waits inside such a role, a move is all that there is to a step. Anything more goes
%% through mixed_choice_role, with mixed_choice_host_callbacks noting what happens. A move that
%% leaves the role with more to do, such as to end, has it send itself a reminder.
-module(mixed_choice_hosted).

-export([new/3, defer/2, take/3, send/3, act/2, abort/2, deserted/1, close/2, quit/2]).

-include("mixed_choice_role.hrl").

-compile([inline, {inline_size, 60}]).

%% The fields of a quiet role that has no timer to cancel either.
-define(BARE, ?QUIET, timers = none).

-type role() :: #role{}.
-type machine() :: mixed_choice_machine:machine().
-type step() :: mixed_choice_role:step().

%% Its turn is one callback, since its user is told of one thing at a time.
-spec new(machine(), mixed_choice_peers:peers(), mixed_choice_timers:clock()) -> role().
new(#{description := Description, start := Start, states := States} = Machine, Peers, Clock) ->
    #{role := Name, enters := Enters} = Description,
    rest(#role{
        state = Start,
        phase = Start#state.phase,
        commitments = mixed_choice_commitments:new(Enters),
        data = [],
        ties = #ties{
            name = Name,
            machine = Machine,
            states = States,
            route = mixed_choice_peers:route(Peers),
            peers = Peers,
            clock = Clock,
            turn = 1
        }
    }).

%% Gives a new role the mail that came before it, newest first.
-spec defer([mixed_choice_role:input()], role()) -> role().
defer([], Role) ->
    Role;
defer(Early, Role) ->
    Agenda = lists:foldr(fun mixed_choice_agenda:defer/2, none, Early),
    mixed_choice_role:remind(Role#role{agenda = Agenda}).

%% Takes a message that comes in its turn. Any other is for mixed_choice_role:input/2.
-spec take(mixed_choice_commitments:tag(), mixed_choice:message(), role()) -> role() | none.
take(Tag, Message, #role{commitments = {Tag, _, _, _}, state = State, ?BARE} = Role) when
    element(2, Message) =/= ?SILENT
->
    case mixed_choice_machine:receiving(Message, State#state.inputs) of
        none -> none;
        Move -> rest(mixed_choice_move:take(Move, Tag, Message, [], Role))
    end;
take(_, _, _) ->
    none.

%% The message is a label, or `{Label, Payload...}'.
-spec send(term(), term(), role()) -> role() | {error, {protocol_violation, map()}}.
send(To, Message, #role{state = #state{outputs = Outputs}, ties = #ties{name = Name}} = Role) ->
    Out =
        case Message of
            {Label, Payload} -> {Name, Label, Payload};
            _ when tuple_size(Message) > 0 -> erlang:insert_element(1, Message, Name);
            Label -> {Name, Label}
        end,
    case {mixed_choice_machine:sending(To, Out, Outputs), Role} of
        {none, _} -> {error, {protocol_violation, violation(To, Out, Role)}};
        {Move, #role{?BARE}} -> rest(mixed_choice_move:send(Move, Out, [], ready, Role));
        _ -> act({send, To, Out, [], []}, Role)
    end.

%% Carries out what a callback could have returned.
-spec act(term(), role()) -> role().
act(Result, Before) ->
    case mixed_choice_role:act(Result, Before) of
        {idle, #role{phase = waiting} = Role} -> Role;
        {_, Role} -> mixed_choice_role:remind(Role)
    end.

-spec rest(role()) -> role().
rest(#role{phase = waiting, failure = none} = Role) -> Role;
rest(Role) -> act(keep_state_and_data, Role).

%% The error of a callback that does the same, in terms that have no callback.
-spec violation(term(), tuple(), role()) -> map().
violation(To, Out, #role{state = #state{outputs = Outputs}} = Role) ->
    {_, #{attempted := Attempted}} =
        mixed_choice_violation:result({send, To, Out, [], []}, {internal, host}, none, Role),
    Miscounted = [
        {payloads, #{expected => Size - 2, found => tuple_size(Out) - 2}}
     || #move{peer = Peer, label = Label, size = Size} <- Outputs, Attempted =:= {send, Peer, Label}
    ],
    Where = maps:with([protocol, role, state, allowed], mixed_choice_role:info(Role)),
    maps:merge(Where#{attempted => Attempted}, maps:from_list(Miscounted)).

%% Ends a role that has nobody to pass the news on to.
-spec abort(mixed_choice_reason:cause(), role()) -> step().
abort(Cause, #role{ties = Ties} = Role) ->
    {abort, Cause, Role#role{ties = Ties#ties{said = aborted}}}.

%% Ends a role at once if its only peer has left, and it has nothing more to tell.
-spec deserted(role()) -> boolean().
deserted(#role{phase = waiting, ties = #ties{peers = Peers}, ?BARE}) ->
    _ = mixed_choice_peers:disconnect(Peers),
    true;
deserted(_) ->
    false.

%% Leaves the session, for a user who wants to hear no more.
-spec quit(Reason :: term(), role()) -> ok.
quit(Reason, #role{phase = waiting, ?BARE} = Role) ->
    _ = mixed_choice_ending:farewell(true, Reason, Role),
    ok;
quit(Reason, Role) ->
    _ = close(Reason, Role),
    ok.

%% Leaves the session. The role's data is then what it has purged.
-spec close(Reason :: term(), role()) -> role().
close(Reason, Role) ->
    {none, Closed} = mixed_choice_ending:close({{shutdown, Reason}, Reason}, Role),
    Closed.
