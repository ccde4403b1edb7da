%% @private One role as a value, and the order in which things happen to it.
%%
%% Every host runs this: a role's own process, a test, an embedded role and a host of many. A host
%% hands in each piece of input, and gets a step back. A step is one *turn* of a few callbacks, so a
%% role that could go on for ever still lets its mail through: an interrupt may be waiting there.
%%
%% In a turn, the first of these that applies comes next:
%%
%% 1. purge a message that has lost;
%% 2. handle an inserted event, or a postponed one after a move;
%% 3. tell an observer of a death;
%% 4. follow a message to a right side;
%% 5. announce `ready';
%% 6. fire a timeout of zero;
%% 7. take a held message;
%% 8. handle the input that came meanwhile.
%%
%% After a send on `ready', the next `ready' waits for 6 and 8.
-module(mixed_choice_role).

-export([new/2, start/5, input/2, resume/1, resume/2, remind/1, act/2]).
-export([vital/1, overtake/3, show_timeouts/1, time_out/2, code_change/3]).
-export([machine/1, state/1, data/1, set_data/2, peers/1, set_peers/2, timers/1, postponed/1]).
-export([name/1, excused/1, sent/1, moves_made/1, info/1]).

-export_type([role/0, input/0, step/0]).

-include("mixed_choice_role.hrl").

-compile({inline, [next/2]}).

-type role() :: #role{}.
%% The runtime's own mail, as in mixed_choice_wire.hrl, or any other event.
-type input() :: tuple() | {event, gen_statem:event_type(), Content :: term()}.
%% `busy': call resume/1 or remind/1. After `done' or any of the last three, the host is to call
%% mixed_choice_ending:close/3. `abort': the session is over, through no fault of this role.
%% `timeout': see show_timeouts/1.
-type step() ::
    {idle | hibernate | busy | done, role()}
    | {timeout, mixed_choice_agenda:event(), role()}
    | {abort, mixed_choice_reason:cause(), role()}
    | {stop, Reason :: term(), role()}
    | {crash, mixed_choice_reason:exception(), role()}.
-type steps() :: non_neg_integer().
-type found() :: mixed_choice_inbox:found().

%%% Starting

%% Runs the callback module's init/1. Its actions wait for start/5.
-spec new(mixed_choice_machine:machine(), term()) ->
    {ok, mixed_choice_actions:plan(), role()} | {stop, term()}.
new(#{callback := Callback, description := Description} = Machine, Args) ->
    #{role := Name, enters := Enters} = Description,
    case mixed_choice_callback:init(Callback, Args) of
        {ok, Data, Actions} ->
            #{start := #state{phase = Phase} = Start, states := States, loops := Loops} = Machine,
            Role = #role{
                state = Start,
                phase = Phase,
                commitments = mixed_choice_commitments:new(Enters),
                data = Data,
                ties = #ties{
                    name = Name,
                    machine = Machine,
                    states = States,
                    loops = Loops,
                    peers = mixed_choice_peers:unconnected(Name),
                    turn = ?TURN
                }
            },
            case mixed_choice_actions:read(Actions) of
                {bad_action, Action} -> {stop, mixed_choice_violation:action(Action, Role)};
                Plan -> {ok, Plan, Role}
            end;
        {stop, _} = Stop ->
            Stop
    end.

%% Makes the role ready for its first turn, which resume/1 takes. `Early' is the input that came
%% before the session started, oldest first.
-spec start(
    mixed_choice_actions:plan(),
    mixed_choice_peers:peers(),
    mixed_choice_timers:clock(),
    Early :: [input()],
    role()
) -> role().
start(Plan, Peers, Clock, Early, #role{ties = Ties} = Role) ->
    Tied = Ties#ties{peers = Peers, route = mixed_choice_peers:route(Peers), clock = Clock},
    mixed_choice_move:begin_with(Plan, lists:foldl(fun early/2, Role#role{ties = Tied}, Early)).

%% As in input/2, the news that a peer has finished never waits.
-spec early(input(), role()) -> role().
early(?NOTICE(_, {finished, _} = Finished), Role) ->
    note(Finished, Role);
early(Input, #role{agenda = Agenda} = Role) ->
    Role#role{agenda = mixed_choice_agenda:defer(Input, Agenda)}.

%%% Input

-spec input(input(), role()) -> step().
%% A message that bears the role's own tag needs no verdict, and a quiet role need not hold it.
input(
    ?MESSAGE(_, Tag, Message) = Input,
    #role{phase = waiting, commitments = {Tag, _, _, _}, state = State, ties = Ties, ?QUIET} = Role
) ->
    case mixed_choice_machine:receiving(Message, State#state.inputs) of
        none -> line_up(Input, Role);
        Move -> next(mixed_choice_move:offer(Move, Tag, Message, Role), Ties#ties.turn - 1)
    end;
input(?NOTICE(_, resume), #role{ties = Ties} = Role) ->
    resume(Role#role{ties = Ties#ties{reminded = false}});
input(?NOTICE(_, {abort, Cause}), Role) ->
    mixed_choice_ending:obey(Cause, Role);
%% This never waits, so that vital/1 cannot take the peer's exit for a failure.
input(?NOTICE(_, {finished, _} = Finished), Role) ->
    resume(note(Finished, Role));
input(Input, Role) ->
    line_up(Input, Role).

-spec line_up(input(), role()) -> step().
line_up(Input, #role{agenda = Agenda, ties = #ties{turn = Steps}} = Role) ->
    case must_wait(Input, Role) of
        true -> attend(Role#role{agenda = mixed_choice_agenda:defer(Input, Agenda)}, Steps);
        false -> accept(Input, Role, Steps)
    end.

%% The last turn may have left work, and where a turn ends must not change the order of callbacks.
%% That work may be endless, so a death that ends the session goes first.
-spec must_wait(input(), role()) -> boolean().
must_wait(?DOWN(_, Monitor, _), #role{phase = Phase, agenda = Agenda} = Role) ->
    (Phase =:= ready orelse mixed_choice_agenda:is_pressing(Agenda)) andalso
        not is_map_key(Monitor, vital(Role));
must_wait(_, #role{phase = Phase, inbox = Inbox, agenda = Agenda}) ->
    Phase =:= ready orelse Inbox =/= none orelse mixed_choice_agenda:is_pressing(Agenda).

-spec resume(role()) -> step().
resume(#role{ties = #ties{turn = Steps}} = Role) ->
    next(Role, Steps).

%% For a host that counts the callbacks itself.
-spec resume(mixed_choice_move:moved(), steps()) -> step().
resume(Moved, Steps) ->
    next(Moved, Steps).

%% Has a busy role resume behind the mail that it has now.
-spec remind(role()) -> role().
remind(#role{ties = #ties{reminded = true}} = Role) ->
    Role;
remind(#role{ties = #ties{peers = Peers} = Ties} = Role) ->
    mixed_choice_peers:tell_self(resume, Peers),
    Role#role{ties = Ties#ties{reminded = true}}.

%% Carries out a result that comes from the host, and runs no callback.
-spec act(term(), role()) -> step().
act(Result, Role) ->
    next(mixed_choice_move:conclude(Result, {internal, host}, Role), 0).

-spec accept(input(), role(), pos_integer()) -> step().
accept(?MESSAGE(_, Tag, Message), #role{inbox = Inbox, failure = Failure} = Role, Steps) ->
    {Peer, Held} = {element(1, Message), mixed_choice_inbox:hold(Tag, Message, Inbox)},
    %% A connection can come back with messages missing, so a peer that is down stays down.
    case mixed_choice_failure:is_down(Peer, Failure) of
        true -> attend(Role#role{inbox = mixed_choice_inbox:condemn(Peer, Held)}, Steps);
        false -> attend(Role#role{inbox = Held}, Steps)
    end;
accept({event, Type, _}, #role{phase = done} = Role, Steps) ->
    mixed_choice_ending:too_late(Type),
    attend(Role, Steps);
accept({event, Type, Content}, Role, Steps) ->
    next(mixed_choice_move:handle({Type, Content}, Role), Steps - 1);
accept(?TIMER(_, Ref, Timer), Role, Steps) ->
    fire(Timer, Ref, Role, Steps);
accept(?DOWN(_, Monitor, Reason), #role{ties = #ties{peers = Peers}} = Role, Steps) ->
    Short = mixed_choice_reason:shorten(Reason),
    case mixed_choice_peers:monitors(Peers) of
        #{Monitor := []} when Reason =:= normal, Role#role.phase =:= done -> next(Role, Steps);
        #{Monitor := []} -> mixed_choice_ending:abort({session_failed, Short}, Role);
        #{Monitor := Peer} -> down(Peer, Short, Role, Steps);
        #{} -> next(Role, Steps)
    end;
accept(?NOTICE(_, {down, Peer, Reason}), #role{ties = #ties{peers = Peers}} = Role, Steps) ->
    case lists:member(Peer, mixed_choice_peers:playing(Peers)) of
        true -> down(Peer, Reason, Role, Steps);
        false -> next(Role, Steps)
    end;
accept(?NOTICE(_, {abort, Cause}), Role, _) ->
    mixed_choice_ending:obey(Cause, Role);
accept(?NOTICE(_, Notice), Role, Steps) ->
    next(note(Notice, Role), Steps).

-spec note(term(), role()) -> role().
note({finished, Peer}, Role) ->
    set_peers(mixed_choice_peers:gone(Peer, peers(Role)), Role);
note({left_inner_side, Peer, Tag}, #role{commitments = Commitments, inbox = Inbox} = Role) ->
    Role#role{inbox = mixed_choice_inbox:sender_left(Peer, Tag, Commitments, Inbox)};
note({go, Found}, Role) ->
    set_peers(mixed_choice_peers:go(Found, peers(Role)), Role);
note({trace, Tracer}, Role) ->
    set_peers(mixed_choice_peers:set_tracer(Tracer, peers(Role)), Role);
note(Notice, #role{failure = Failure} = Role) when
    element(1, Notice) =:= excused; element(1, Notice) =:= stuck
->
    Role#role{failure = mixed_choice_failure:notice(Notice, Failure)};
note(_, Role) ->
    Role.

-spec down(mixed_choice:role(), Reason :: term(), role(), pos_integer()) -> step().
down(Peer, Reason, #role{phase = Phase, failure = Failure} = Role0, Steps) ->
    Role = set_peers(mixed_choice_peers:gone(Peer, peers(Role0)), Role0),
    Without = Role#role{failure = mixed_choice_failure:down(Peer, Reason, Failure)},
    case {Phase, tolerates(Peer, Role)} of
        {done, _} -> attend(Role, Steps);
        {_, true} -> attend(Without, Steps);
        {_, false} -> fail({role_failed, Peer, Reason}, Role)
    end.

%% The true cause, without its secrets, may have come before the session started.
-spec fail(mixed_choice_reason:cause(), role()) -> step().
fail(Cause, #role{agenda = Agenda} = Role) ->
    case [Told || ?NOTICE(_, {abort, Told}) <- mixed_choice_agenda:drain(Agenda)] of
        [First | _] -> mixed_choice_ending:obey(First, Role);
        [] -> mixed_choice_ending:abort(Cause, Role)
    end.

-spec tolerates(mixed_choice:role() | [], role()) -> boolean().
tolerates(Peer, #role{ties = #ties{machine = #{failable := Failable}}}) ->
    is_map_key(Peer, Failable).

%% The monitors on those whose death ends the session.
-spec vital(role()) -> #{reference() => mixed_choice:role() | []}.
vital(#role{phase = done}) ->
    #{};
vital(Role) ->
    Monitors = mixed_choice_peers:monitors(peers(Role)),
    maps:filter(fun(_, Who) -> not tolerates(Who, Role) end, Monitors).

%% Hands in the end of the session ahead of some input, which is then purged with the rest.
-spec overtake(End :: input(), input(), role()) -> step().
overtake(End, Input, #role{agenda = Agenda} = Role) ->
    accept(End, Role#role{agenda = mixed_choice_agenda:defer(Input, Agenda)}, 1).

%%% The order of events

-spec next(mixed_choice_move:moved(), steps()) -> step().
next(#role{phase = waiting, ?QUIET} = Role, _) ->
    {idle, Role};
next(Moved, Steps) ->
    attend(Moved, Steps).

-spec attend(mixed_choice_move:moved(), steps()) -> step().
attend(#role{phase = done} = Role, Steps) ->
    mixed_choice_ending:finish(Role, Steps);
attend(#role{} = Role, 0) ->
    {busy, Role};
attend(#role{phase = Phase, ?QUIET} = Role, Steps) when Phase =:= ready; Phase =:= again ->
    announce(Role, Steps);
attend(#role{state = State, inbox = Inbox, commitments = Commitments} = Role, Steps) ->
    case mixed_choice_inbox:purge(State, Commitments, Inbox) of
        {Message, Rest} -> next(mixed_choice_losses:purge(Message, Rest, Role), Steps - 1);
        none -> inserted(Role, Steps)
    end;
attend(Ended, _) ->
    Ended.

-spec inserted(role(), pos_integer()) -> step().
inserted(#role{agenda = Agenda} = Role, Steps) ->
    case mixed_choice_agenda:next(inserted, Agenda) of
        {Event, Rest} -> next(mixed_choice_move:handle(Event, Role#role{agenda = Rest}), Steps - 1);
        none -> deaths(Role, Steps)
    end.

-spec deaths(role(), pos_integer()) -> step().
deaths(#role{state = State, commitments = Commitments, sent = Sent} = Role, Steps) ->
    Failure = Role#role.failure,
    case mixed_choice_failure:review(State, {Commitments, Sent}, machine(Role), Failure) of
        carry_on ->
            switch(Role, Steps);
        {tell, Peer, Reason} ->
            %% What the peer sent before it died may be all that is needed of it.
            case ready(Role) of
                none -> tell(Peer, Reason, Role, Steps);
                _ -> switch(Role, Steps)
            end;
        {Verdict, Peer, Reason} ->
            mixed_choice_ending:give_up(Verdict, Peer, Reason, Role)
    end.

-spec tell(mixed_choice:role(), term(), role(), pos_integer()) -> step().
tell(Peer, Reason, #role{sent = Sent, failure = Failure} = Role, Steps) ->
    logger:info("role ~tp is down, and its observer is told: ~tP", [Peer, Reason, 20]),
    Told = Role#role{failure = mixed_choice_failure:told(Peer, Sent, Failure)},
    next(mixed_choice_move:handle({internal, {down, Peer, Reason}}, Told), Steps - 1).

-spec switch(role(), pos_integer()) -> step().
switch(#role{phase = paused_on_switch} = Role, Steps) ->
    due(Role, Steps);
switch(#role{state = #state{inputs = Inputs}, commitments = Commitments} = Role, Steps) ->
    case mixed_choice_inbox:switch(Inputs, Commitments, Role#role.inbox) of
        none when Role#role.phase =:= ready -> announce(Role, Steps);
        none -> due(Role, Steps);
        {offer, _, Tag, _} = It -> abandon(It, mixed_choice_losses:abandon(Tag, Role), Role, Steps);
        Found -> found(Found, Role, Steps)
    end.

%% A host hands its user one event at a time, and the user may move between any two.
-spec abandon(found(), mixed_choice_move:moved() | none, role(), pos_integer()) -> step().
abandon(Found, none, Role, Steps) ->
    found(Found, Role, Steps);
abandon({offer, #move{label = Label}, _, _} = Found, #role{ties = Ties} = Told, _, Steps) when
    Ties#ties.turn > 1; Label =:= ?SILENT
->
    found(Found, Told, Steps);
abandon(_, Told, _, _) ->
    attend(Told, 0).

-spec announce(role(), pos_integer()) -> step().
announce(Role, Steps) ->
    next(mixed_choice_move:announce(Role), Steps - 1).

-spec due(role(), pos_integer()) -> step().
due(#role{agenda = Agenda} = Role, Steps) ->
    case mixed_choice_agenda:next(due, Agenda) of
        {{Timer, Ref}, Rest} -> fire(Timer, Ref, Role#role{agenda = Rest}, Steps);
        none -> found(Role#role.phase =/= again andalso ready(Role), Role, Steps)
    end.

%% A timeout reaches the callback, unless it was cancelled after it had fired.
-spec fire(mixed_choice_timers:timer(), reference(), role(), pos_integer()) -> step().
fire(Timer, Ref, #role{timers = Timers} = Role, Steps) ->
    case mixed_choice_timers:take(Timer, Ref, Timers) of
        {Content, Others} ->
            Wire = mixed_choice_peers:wire(peers(Role)),
            mixed_choice_wire:observe(Wire, {event, Timer, Content}),
            fired({Timer, Content}, Role#role{timers = Others}, Steps);
        none ->
            next(Role, Steps)
    end.

-spec fired(mixed_choice_agenda:event(), role(), pos_integer()) -> step().
fired(_, #role{phase = done} = Role, Steps) -> next(mixed_choice_ending:stop_waiting(Role), Steps);
fired(Event, #role{ties = #ties{shows_timeouts = true}} = Role, _) -> {timeout, Event, Role};
fired(Event, Role, Steps) -> next(mixed_choice_move:handle(Event, Role), Steps - 1).

%% Has each timeout end the turn before its callback, so that the host can show it to `sys'. The
%% host's next call must be time_out/2.
-spec show_timeouts(role()) -> role().
show_timeouts(#role{ties = Ties} = Role) ->
    Role#role{ties = Ties#ties{shows_timeouts = true}}.

%% This is a whole turn, or a loop of zero timeouts would shut out the mail.
-spec time_out(mixed_choice_agenda:event(), role()) -> step().
time_out(Event, Role) ->
    next(mixed_choice_move:handle(Event, Role), 0).

-spec ready(role()) -> found().
ready(#role{phase = Phase}) when Phase =:= paused; Phase =:= paused_on_switch ->
    none;
ready(#role{state = #state{inputs = Inputs}, commitments = Commitments, inbox = Inbox}) ->
    mixed_choice_inbox:ready(Inputs, Commitments, Inbox).

-spec found(found() | false, role(), pos_integer()) -> step().
found({offer, Move, Tag, Message}, Role, Steps) ->
    next(mixed_choice_move:offer(Move, Tag, Message, Role), Steps - 1);
found({behind, Inbox}, Role, Steps) ->
    attend(Role#role{inbox = Inbox}, Steps);
found({unexpected, Message}, Role, _) ->
    {stop, mixed_choice_violation:unexpected(Message, Role), Role};
found(_, #role{phase = Phase, agenda = Agenda} = Role, Steps) ->
    case mixed_choice_agenda:next(deferred, Agenda) of
        {Input, Rest} -> accept(Input, Role#role{agenda = Rest}, Steps);
        none when Phase =:= again -> announce(Role, Steps);
        none when Phase =:= waiting -> wait(Role);
        none -> rest(Role)
    end.

%% Only a message from a peer can move the role on, and that peer may be dead.
-spec wait(role()) -> step().
wait(#role{failure = none} = Role) ->
    rest(Role);
wait(#role{state = State, commitments = Commitments, failure = Before} = Role) ->
    Playing = mixed_choice_peers:playing(peers(Role)),
    case mixed_choice_failure:wait(State, Commitments, Playing, machine(Role), Before) of
        {Posts, Failure} ->
            Peers = mixed_choice_peers:tell(Posts, peers(Role)),
            rest(set_peers(Peers, Role#role{failure = Failure}));
        {Verdict, Peer, Reason} ->
            mixed_choice_ending:give_up(Verdict, Peer, Reason, Role)
    end.

%% A reminder would wake the role at once, so it hibernates when that has come.
-spec rest(role()) -> step().
rest(#role{ties = #ties{reminded = true}} = Role) ->
    {idle, Role};
rest(#role{agenda = Before} = Role) ->
    {Status, Agenda} = mixed_choice_agenda:take_hibernate(Before),
    {Status, Role#role{agenda = Agenda}}.

%%% Upgrades

-spec code_change(term(), term(), role()) -> {ok, role()} | {refused, term()}.
code_change(Vsn, Extra, #role{data = Data} = Role) ->
    #{callback := Callback} = machine(Role),
    Args = [Vsn, state(Role), Data, Extra],
    case mixed_choice_callback:optional(Callback, code_change, Args, {ok, Data}) of
        {ok, Changed} -> {ok, Role#role{data = Changed}};
        Reason -> {refused, Reason}
    end.

%%% For hosts

-spec machine(role()) -> mixed_choice_machine:machine().
machine(#role{ties = #ties{machine = Machine}}) -> Machine.

-spec state(role()) -> mixed_choice_machine:state().
state(#role{state = #state{name = Name}}) -> Name.

-spec data(role()) -> term().
data(#role{data = Data}) -> Data.

-spec set_data(term(), role()) -> role().
set_data(Data, Role) -> Role#role{data = Data}.

-spec peers(role()) -> mixed_choice_peers:peers().
peers(#role{ties = #ties{peers = Peers}}) -> Peers.

-spec set_peers(mixed_choice_peers:peers(), role()) -> role().
set_peers(Peers, #role{ties = Ties} = Role) ->
    Role#role{ties = Ties#ties{peers = Peers, route = mixed_choice_peers:route(Peers)}}.

-spec timers(role()) -> mixed_choice_timers:timers().
timers(#role{timers = Timers}) -> Timers.

-spec postponed(role()) -> [mixed_choice_agenda:event()].
postponed(#role{agenda = Agenda}) -> mixed_choice_agenda:postponed(Agenda).

%% The peers that this role has counted as failed.
-spec excused(role()) -> [mixed_choice:role()].
excused(#role{failure = Failure}) -> mixed_choice_failure:excused(Failure).

-spec name(role()) -> mixed_choice:role().
name(#role{ties = #ties{name = Name}}) -> Name.

-spec sent(role()) -> non_neg_integer().
sent(#role{sent = Sent}) -> Sent.

-spec moves_made(role()) -> non_neg_integer().
moves_made(#role{sent = Sent, received = Received, ties = #ties{purged = Purged}}) ->
    Sent + Received + Purged.

-spec info(role()) -> mixed_choice:info().
info(#role{state = State, ties = #ties{name = Name, machine = Machine} = Ties} = Role) ->
    #{description := #{protocol := Protocol}} = Machine,
    #{
        protocol => Protocol,
        role => Name,
        state => State#state.name,
        allowed => mixed_choice_machine:allowed(mixed_choice_machine:moves(State)),
        sent => Role#role.sent,
        received => Role#role.received,
        purged => Ties#ties.purged,
        held => mixed_choice_inbox:size(Role#role.inbox)
    }.
