%% @private Lends a role to the loops that are compiled into its role module, and takes it back.
%%
%% Reading the machine as data would be most of what a message costs. So the generator also writes
%% the plain sends and receives of each loop as clauses. They decide nothing: they make the one move
%% that a *quiet* role could make, which holds nothing, has no agenda and knows of no death. Any
%% other mail or result, and the end of the loan, sends the role back to the engine.
%%
%% The records `loan' and `run' are those of templates/loops.erl.tera, so they are fixed. A runtime
%% that wants others need only stop lending to these modules, whose clauses then never match.
-module(mixed_choice_loan).

-export([lend/3, first_step/2, prolong/2, reclaim/3, go_on/3]).

-export_type([run/0, pending/0]).

-include("mixed_choice_role.hrl").

-compile({inline, [run/4, running/2, input/1]}).

%% The rest of the role, which the loops only carry.
-record(kept, {
    ties :: #ties{},
    %% As they were after so many `moves'. A timer that has fired must come through the engine, so
    %% those that a later move has ended can be cancelled when the role is back.
    timers :: mixed_choice_timers:timers(),
    moves :: non_neg_integer(),
    host :: term()
}).

-record(loan, {
    %% Tells this build's loops from those of a module that is loaded later.
    stamp :: integer(),
    key :: mixed_choice_wire:session(),
    %% The loan ends when the role has received this many messages in all.
    until :: pos_integer(),
    %% A record with a field for each state, which holds its function.
    callbacks :: tuple(),
    route :: mixed_choice_peers:route(),
    kept :: #kept{}
}).

-record(run, {
    commitments :: mixed_choice_commitments:commitments(),
    data :: term(),
    sent :: non_neg_integer(),
    received :: non_neg_integer(),
    loan :: #loan{}
}).

-type run() :: #run{}.
%% What a loop leaves to the engine: to `wait' for mail, to take a message, to announce `ready', or
%% to carry out what a callback has returned or raised.
-type pending() ::
    wait
    | {unread, mixed_choice:message()}
    | {ready, cause(), steps()}
    | {offered, mixed_choice:message(), mixed_choice_move:outcome()}
    | {announced, mixed_choice_move:outcome(), cause(), steps()}.
%% What began the turn: a message that a loop took, or input that the engine had.
-type cause() :: mixed_choice:message() | {input()}.
%% The callbacks that the turn had left.
-type steps() :: non_neg_integer().
-type input() :: mixed_choice_role:input().
-type role() :: #role{}.

%% The host gets its own term back with the role, and meanwhile holds the run() as its gen_statem
%% data. A role that can send is for the host to start, with first_step/2.
-spec lend(Messages :: pos_integer(), Host :: term(), role()) -> run() | none.
lend(Messages, Host, #role{phase = Phase, timers = Timers, ties = Ties, ?QUIET} = Role) when
    Ties#ties.route =/= none, Ties#ties.loops =/= none
->
    case Phase of
        waiting ->
            run(Messages, Timers, Host, Role);
        %% The event that is about to come ends any event timeout.
        _ when Phase =:= ready; Phase =:= again ->
            run(Messages, mixed_choice_timers:expire(stayed, Timers, Ties#ties.clock), Host, Role);
        _ ->
            none
    end;
lend(_, _, _) ->
    none.

-spec run(pos_integer(), mixed_choice_timers:timers(), term(), role()) -> run().
run(Messages, Timers, Host, #role{sent = Sent, received = Received, ties = Ties} = Role) ->
    #ties{loops = {Stamp, Callbacks, _}, route = Route, clock = {_, {key, Key}}} = Ties,
    #run{
        commitments = Role#role.commitments,
        data = Role#role.data,
        sent = Sent,
        received = Received,
        loan = #loan{
            stamp = Stamp,
            key = Key,
            until = Received + Messages,
            callbacks = Callbacks,
            route = Route,
            kept = #kept{ties = Ties, timers = Timers, moves = Sent + Received, host = Host}
        }
    }.

%% The content of an internal event for the role module. One that has been replaced passes it on.
-spec first_step(input(), steps()) -> pending().
first_step(Input, Steps) -> {ready, {Input}, Steps}.

%% A loop that waits with a timeout sets one in every round, so that need not end the loan.
-spec prolong(pending(), run()) -> run() | none.
prolong({announced, {keep_state_and_data, Actions}, _, _}, #run{data = Data} = Run) ->
    prolong(Actions, Data, Run);
prolong({announced, {keep_state, Data, Actions}, _, _}, Run) ->
    prolong(Actions, Data, Run);
prolong(_, _) ->
    none.

-spec prolong(term(), term(), run()) -> run() | none.
prolong([{state_timeout, Time, Content}], Data, #run{received = Received, loan = Loan} = Run) when
    is_integer(Time), Time > 0, Received < Loan#loan.until
->
    #loan{kept = #kept{ties = #ties{clock = Clock}} = Kept} = Loan,
    {Moves, Setting} = {Run#run.sent + Received, {state_timeout, Time, Content, false}},
    {[], Timers} = mixed_choice_timers:set([Setting], running(Moves, Kept), Clock),
    Run#run{data = Data, loan = Loan#loan{kept = Kept#kept{timers = Timers, moves = Moves}}};
prolong(_, _, _) ->
    none.

-spec running(Moves :: non_neg_integer(), #kept{}) -> mixed_choice_timers:timers().
running(Moves, #kept{timers = Timers, moves = Moves}) ->
    Timers;
running(_, #kept{timers = Timers, ties = #ties{clock = Clock}}) ->
    mixed_choice_timers:expire(moved, Timers, Clock).

%% Gives the role as it was when the loop stopped, with its session and the host's term.
-spec reclaim(pending(), mixed_choice_machine:state(), run()) ->
    {role(), mixed_choice_wire:session(), Host :: term()}.
reclaim(Pending, State, #run{sent = Sent, received = Received, loan = Loan} = Run) ->
    #loan{key = Key, kept = #kept{ties = Ties, host = Host} = Kept} = Loan,
    #ties{loops = {_, _, #{State := Found}}} = Ties,
    Role = #role{
        state = Found,
        phase =
            case Pending of
                {ready, _, _} -> again;
                {announced, _, _, _} -> ready;
                _ -> waiting
            end,
        commitments = Run#run.commitments,
        data = Run#run.data,
        sent = Sent,
        received = Received,
        timers = running(Sent + Received, Kept),
        ties = Ties
    },
    {Role, Key, Host}.

%% Ends the turn of a reclaimed role. With the step comes the input that a crash report should show.
-spec go_on(pending(), run(), role()) -> {mixed_choice_role:step(), input()}.
go_on(wait, _, Role) ->
    {{idle, Role}, {event, internal, ready}};
go_on({unread, Message}, #run{commitments = {Tag, _, _, _}, loan = #loan{key = Key}}, Role) ->
    Mail = ?MESSAGE(Key, Tag, Message),
    {mixed_choice_role:input(Mail, Role), Mail};
go_on({ready, Cause, Steps}, _, Role) ->
    {mixed_choice_role:resume(Role, Steps), input(Cause)};
go_on({offered, Message, Outcome}, #run{commitments = {Tag, _, _, _}}, Role) ->
    Move = mixed_choice_machine:receiving(Message, Role#role.state#state.inputs),
    Moved = mixed_choice_move:offered(Outcome, Move, Tag, Message, Role),
    {mixed_choice_role:resume(Moved, ?TURN - 1), input(Message)};
go_on({announced, Outcome, Cause, Steps}, _, Role) ->
    {mixed_choice_role:resume(mixed_choice_move:announced(Outcome, Role), Steps - 1), input(Cause)}.

-spec input(cause()) -> input().
input({Input}) -> Input;
input(Message) -> {event, cast, Message}.
