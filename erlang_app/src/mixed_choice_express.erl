%% @private A shortcut through mixed_choice_role for the step that a busy session takes most: a
%% message that comes in its turn, answered by plain moves with no actions but the next
%% state's timeout.
%%
%% It sends directly and builds the role once, where the general path makes a list of effects and a
%% role for each move. At anything else it hands over, with the callback's result if it has one, so
%% it decides nothing that the general path would not. Every search is a loop of tail calls, with
%% the arguments kept in their places, because saving and shuffling them is most of what is left.
-module(mixed_choice_express).

-export([answers/3, deliver/4]).

-export_type([route/0, answer/0, outcome/0]).

-include("mixed_choice_role.hrl").
-include("mixed_choice_wire.hrl").

%% How many times `ready' is announced before the host may look at its mailbox.
-define(ANNOUNCEMENTS, 2).

%% Whether a send helper's message fits an answer, and can be sent from here.
-define(CAN_SEND(Route, Out, Name, Label, Size),
    element(2, Out) =:= Label, element(1, Out) =:= Name, tuple_size(Out) =:= Size, Route =/= none
).

-define(IS_TIME(Time), is_integer(Time), Time >= 0).

-type role() :: mixed_choice_role:role().
-type move() :: mixed_choice_machine:move().
-type state() :: mixed_choice_machine:state().
-type commitments() :: mixed_choice_commitments:commitments().
-type tag() :: mixed_choice_commitments:tag().
-type message() :: mixed_choice:message().
-type count() :: non_neg_integer().

%% With `none', every send takes the general path.
-type route() :: {Session :: pid(), #{mixed_choice:role() => pid()}} | none.
%% A plain send, in the form that is quickest to match.
-type answer() :: {
    To :: mixed_choice:role(),
    Own :: mixed_choice:role(),
    Label :: atom(),
    MessageSize :: pos_integer(),
    Next :: state(),
    Commits :: [mixed_choice_machine:mixed()],
    Enters :: [mixed_choice_machine:mixed()]
}.
%% `waits': nothing is left to do. `crashed': in a callback, after the moves that the role shows.
-type outcome() ::
    {waits, state(), role()}
    | {crashed, {error | exit, term(), erlang:stacktrace()}, role()}
    | {step, mixed_choice_role:step()}.

-compile({inline, [send/4, waits/3, rebuild/8]}).

-include("mixed_choice_advance.hrl").

%% The sends of a state that can be made here. One that is also a turn in some state cannot, since
%% as the answer to a message it may be meant to overrule.
-spec answers(mixed_choice:role(), [move()], Turns :: [{mixed_choice:role(), atom()}]) ->
    [answer()].
answers(Name, Moves, Turns) ->
    [
        {To, Name, Label, Payloads + 2, Next, Commits, Enters}
     || {send, To, Label, Payloads, Next, Commits, Enters} <- Moves,
        not lists:member({To, Label}, Turns)
    ].

-spec deliver(tag(), message(), role(), route()) -> outcome().
deliver(Tag, Message, #role{phase = waiting, agenda = Agenda, inbox = Inbox} = Role, Route) when
    Inbox =:= #{}, is_atom(Agenda)
->
    case mixed_choice_nif:stale(Role#role.commitments, Tag) of
        %% An embedded role has no route, and the heap is its host's.
        ready when Role#role.received band 1023 =/= 1023; Route =:= none ->
            offer(Role, Route, Tag, Message, Role#role.moves);
        ready ->
            mixed_choice_heap:tune(erlang:monotonic_time(millisecond)),
            offer(Role, Route, Tag, Message, Role#role.moves);
        _ ->
            {step, mixed_choice_role:deliver(Tag, Message, Role)}
    end;
deliver(Tag, Message, Role, _) ->
    {step, mixed_choice_role:deliver(Tag, Message, Role)}.

%%% The message

-spec offer(role(), route(), tag(), message(), [move()]) -> outcome().
offer(Role, Route, Tag, Message, [{recv, Peer, Label, _, _, _, _} = Move | _]) when
    element(2, Message) =:= Label, element(1, Message) =:= Peer
->
    #role{handler = Handler, data = Data} = Role,
    try Handler(cast, Message, Data) of
        {send, _, _, _, []} = Send ->
            {_, _, _, _, Next, _, _} = Move,
            #role{fixed = #fixed{places = #{Next := {_, _, _, Answers}}}} = Role,
            follow(Role, Route, Tag, Message, Move, Send, Answers);
        {keep_state, Kept} when element(5, Move) =:= Role#role.state ->
            take(Role, Route, Move, Kept);
        {next_state, Next, Kept} when element(5, Move) =:= Next ->
            take(Role, Route, Move, Kept);
        Returned ->
            {step, mixed_choice_role:answered(Returned, Move, Tag, Message, Role)}
    catch
        throw:Thrown -> {step, mixed_choice_role:answered(Thrown, Move, Tag, Message, Role)}
    end;
offer(Role, Route, Tag, Message, [_ | Moves]) ->
    offer(Role, Route, Tag, Message, Moves);
offer(Role, _, Tag, Message, []) ->
    {step, mixed_choice_role:deliver(Tag, Message, Role)}.

-spec take(role(), route(), move(), term()) -> outcome().
take(#role{commitments = Before} = Role, Route, {_, _, _, _, Next, Commits, Enters}, Data) ->
    enter(Role, Route, advance(Before, Commits, Enters), 0, ?ANNOUNCEMENTS, Data, Next).

-spec follow(role(), route(), tag(), message(), move(), tuple(), [answer()]) -> outcome().
follow(Role, Route, _, _, Move, {_, To, Out, Data, _}, [
    {To, Name, Label, Size, Next, Commits, Enters} | _
]) when ?CAN_SEND(Route, Out, Name, Label, Size) ->
    Before = Role#role.commitments,
    case Move of
        %% Committing does not change the tag, so it can wait and share the send's advance.
        {_, _, _, _, _, Earlier, []} when Commits =:= [] ->
            send(Route, To, Before, Out),
            enter(Role, Route, advance(Before, Earlier, Enters), 1, ?ANNOUNCEMENTS, Data, Next);
        {_, _, _, _, _, Earlier, Entered} ->
            Between = advance(Before, Earlier, Entered),
            send(Route, To, Between, Out),
            enter(Role, Route, advance(Between, Commits, Enters), 1, ?ANNOUNCEMENTS, Data, Next)
    end;
follow(Role, Route, Tag, Message, Move, Send, [_ | Answers]) ->
    follow(Role, Route, Tag, Message, Move, Send, Answers);
follow(Role, _, Tag, Message, Move, Send, []) ->
    {step, mixed_choice_role:answered(Send, Move, Tag, Message, Role)}.

-spec send(route(), mixed_choice:role(), commitments(), message()) -> ok.
send({Session, Pids}, To, {Tag, _, _, _}, Out) ->
    #{To := Pid} = Pids,
    Pid ! ?MESSAGE(Session, Tag, Out),
    ok.

%%% What follows it. `Role' is as it was before the message, and `Sent' counts the sends since.

-spec enter(role(), route(), commitments(), count(), count(), term(), state()) -> outcome().
enter(#role{fixed = #fixed{places = Places}} = Role, Route, Commitments, Sent, Left, Data, State) ->
    case Places of
        #{State := {_, _, waiting, _} = Place} when State =/= done ->
            waits(Role, State, rebuild(Role, Commitments, Sent, Data, State, Place, waiting, none));
        #{State := {_, Handler, ready, Answers} = Place} when Left > 0 ->
            try Handler(internal, ready, Data) of
                keep_state_and_data ->
                    Next = rebuild(Role, Commitments, Sent, Data, State, Place, waiting, none),
                    waits(Role, State, Next);
                {keep_state, Kept} ->
                    Next = rebuild(Role, Commitments, Sent, Kept, State, Place, waiting, none),
                    waits(Role, State, Next);
                {keep_state_and_data, [{state_timeout, Time, What}]} when ?IS_TIME(Time) ->
                    Next = rebuild(Role, Commitments, Sent, Data, State, Place, waiting, timed),
                    {step, {idle, [{start_timer, state_timeout, Time, What, []}], Next}};
                {keep_state, Kept, [{state_timeout, Time, What}]} when ?IS_TIME(Time) ->
                    Next = rebuild(Role, Commitments, Sent, Kept, State, Place, waiting, timed),
                    {step, {idle, [{start_timer, state_timeout, Time, What, []}], Next}};
                Returned ->
                    ready(Role, Route, Commitments, Sent, Left, Returned, Answers, Data, State)
            catch
                throw:Thrown ->
                    ready(Role, Route, Commitments, Sent, Left, Thrown, Answers, Data, State);
                Class:Reason:Stack ->
                    {crashed, {Class, Reason, Stack}, arrive(Role, Commitments, Sent, Data, State)}
            end;
        #{} ->
            hand_over(Role, {busy, [], arrive(Role, Commitments, Sent, Data, State)})
    end.

-spec ready(
    role(), route(), commitments(), count(), count(), term(), [answer()], term(), state()
) -> outcome().
ready(Role, Route, Commitments, Sent, Left, {send, To, Out, Data, []}, [
    {To, Name, Label, Size, Next, Commits, Enters} | _
], _, _) when ?CAN_SEND(Route, Out, Name, Label, Size) ->
    send(Route, To, Commitments, Out),
    enter(Role, Route, advance(Commitments, Commits, Enters), Sent + 1, Left - 1, Data, Next);
ready(Role, Route, Commitments, Sent, Left, Returned, [_ | Answers], Data, State) ->
    ready(Role, Route, Commitments, Sent, Left, Returned, Answers, Data, State);
ready(Role, _, Commitments, Sent, _, Returned, [], Data, State) ->
    Arrived = arrive(Role, Commitments, Sent, Data, State),
    hand_over(Role, mixed_choice_role:announced(Returned, Arrived)).

%% The moves have ended any state timeout that the role had set before them.
-spec waits(Before :: role(), state(), role()) -> outcome().
waits(#role{agenda = none}, State, Role) -> {waits, State, Role};
waits(Before, _, Role) -> hand_over(Before, {idle, [], Role}).

-spec hand_over(Before :: role(), mixed_choice_role:step()) -> outcome().
hand_over(#role{agenda = timed}, {Status, Effects, Role}) ->
    {step, {Status, [{cancel_timer, state_timeout} | Effects], Role}};
hand_over(#role{agenda = timed}, {stop, Reason, Effects, Role}) ->
    {step, {stop, Reason, [{cancel_timer, state_timeout} | Effects], Role}};
hand_over(_, Step) ->
    {step, Step}.

%% The role on entering a state, before any `ready'.
-spec arrive(role(), commitments(), count(), term(), state()) -> role().
arrive(#role{fixed = #fixed{places = Places}} = Role, Commitments, Sent, Data, State) ->
    #{State := {_, _, Phase, _} = Place} = Places,
    rebuild(Role, Commitments, Sent, Data, State, Place, Phase, none).

%% Naming every field is quicker than updating some.
-spec rebuild(
    role(), commitments(), count(), term(), state(), place(), ready | waiting, none | timed
) -> role().
rebuild(#role{} = Role, Commitments, Sent, Data, State, {Moves, Handler, _, _}, Phase, Agenda) ->
    #role{
        fixed = Role#role.fixed,
        state = State,
        moves = Moves,
        handler = Handler,
        commitments = Commitments,
        data = Data,
        phase = Phase,
        agenda = Agenda,
        reported = Role#role.reported,
        sent = Role#role.sent + Sent,
        received = Role#role.received + 1,
        purged = Role#role.purged
    }.
