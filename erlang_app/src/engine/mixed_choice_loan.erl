%% @private Lends a role to the loops that are compiled into its role module, and takes it back.
%%
%% Reading the machine as data would be most of what a message costs. So the generator also writes
%% the plain sends and receives of each loop as clauses. They decide nothing: they make the one move
%% that a *quiet* role could make, which holds nothing, has no agenda and knows of no death. Any
%% other mail or result, and the last move that the loan allows, sends the role back to the engine.
%%
%% The records `loan' and `run' are those of templates/loops.erl.tera, so they are fixed. A runtime
%% that wants others need only stop lending to these modules, whose clauses then never match.
-module(mixed_choice_loan).

-export([lend/3, prolong/2, reclaim/3, go_on/3]).

-export_type([run/0, pending/0]).

-include("mixed_choice_role.hrl").

-compile({inline, [run/4, running/2]}).

%% The rest of the role, which the loops only carry.
-record(kept, {
    ties :: #ties{},
    %% As they were with `left' moves left. A timer that has fired must come through the engine, so
    %% those that a move has ended can be cancelled when the role is back.
    timers :: mixed_choice_timers:timers(),
    left :: pos_integer(),
    %% The number of sends and receives at which the loan runs out.
    last :: pos_integer(),
    host :: term()
}).

-record(loan, {
    %% Tells this build's loops from those of a module that is loaded later.
    stamp :: integer(),
    key :: mixed_choice_wire:session(),
    %% A record with a field for each state, which holds its function.
    callbacks :: tuple(),
    route :: mixed_choice_peers:route(),
    kept :: #kept{}
}).

-record(run, {
    commitments :: mixed_choice_commitments:commitments(),
    data :: term(),
    received :: non_neg_integer(),
    %% The moves that are left. With no more than ?TURN, the role comes back instead of waiting.
    left :: non_neg_integer(),
    loan :: #loan{}
}).

-type run() :: #run{}.
%% What a loop leaves to the engine: to `wait' for mail, to announce `ready', to take a message, or
%% to carry out what a callback has returned or raised.
-type pending() ::
    wait
    | ready
    | {unread, mixed_choice:message()}
    | {ready, mixed_choice_move:outcome()}
    | {offered, mixed_choice:message(), mixed_choice_move:outcome()}.
-type role() :: #role{}.

%% The host gets its own term back with the role, and meanwhile holds the run() as its gen_statem
%% data. A role that can send is for the host to start, with the event `internal, ready'.
-spec lend(Moves :: pos_integer(), Host :: term(), role()) -> run() | none.
lend(Moves, Host, #role{phase = Phase, timers = Timers, ties = Ties, ?QUIET} = Role) when
    Ties#ties.route =/= none, Ties#ties.loops =/= none
->
    case Phase of
        waiting ->
            run(Moves, Timers, Host, Role);
        %% The event that is about to come ends any event timeout.
        _ when Phase =:= ready; Phase =:= again ->
            run(Moves, mixed_choice_timers:expire(stayed, Timers, Ties#ties.clock), Host, Role);
        _ ->
            none
    end;
lend(_, _, _) ->
    none.

-spec run(pos_integer(), mixed_choice_timers:timers(), term(), role()) -> run().
run(Moves, Timers, Host, #role{sent = Sent, received = Received, ties = Ties} = Role) ->
    #ties{loops = {Stamp, Callbacks, _}, route = Route, clock = {_, {key, Key}}} = Ties,
    Last = Sent + Received + Moves,
    Kept = #kept{ties = Ties, timers = Timers, left = Moves, last = Last, host = Host},
    #run{
        commitments = Role#role.commitments,
        data = Role#role.data,
        received = Received,
        left = Moves,
        loan = #loan{stamp = Stamp, key = Key, callbacks = Callbacks, route = Route, kept = Kept}
    }.

%% A loop that waits with a timeout sets one in every round, so that need not end the loan.
-spec prolong(pending(), run()) -> run() | none.
prolong({ready, {keep_state_and_data, Actions}}, Run) -> prolong(Actions, Run#run.data, Run);
prolong({ready, {keep_state, Data, Actions}}, Run) -> prolong(Actions, Data, Run);
prolong(_, _) -> none.

-spec prolong(term(), term(), run()) -> run() | none.
prolong([{state_timeout, Time, Content}], Data, #run{left = Left, loan = Loan} = Run) when
    is_integer(Time), Time > 0, Left > ?TURN
->
    #loan{kept = #kept{ties = #ties{clock = Clock}} = Kept} = Loan,
    Setting = {state_timeout, Time, Content, false},
    {[], Timers} = mixed_choice_timers:set([Setting], running(Left, Kept), Clock),
    Run#run{data = Data, loan = Loan#loan{kept = Kept#kept{timers = Timers, left = Left}}};
prolong(_, _, _) ->
    none.

-spec running(Left :: non_neg_integer(), #kept{}) -> mixed_choice_timers:timers().
running(Left, #kept{timers = Timers, left = Left}) ->
    Timers;
running(_, #kept{timers = Timers, ties = #ties{clock = Clock}}) ->
    mixed_choice_timers:expire(moved, Timers, Clock).

%% Gives the role as it was when the loop stopped, with its session and the host's term.
-spec reclaim(pending(), mixed_choice_machine:state(), run()) ->
    {role(), mixed_choice_wire:session(), Host :: term()}.
reclaim(Pending, State, #run{received = Received, left = Left, loan = Loan} = Run) ->
    #loan{key = Key, kept = #kept{ties = Ties, last = Last, host = Host} = Kept} = Loan,
    #ties{loops = {_, _, #{State := Found}}} = Ties,
    Role = #role{
        state = Found,
        phase =
            case Pending of
                ready -> again;
                {ready, _} -> ready;
                _ -> waiting
            end,
        commitments = Run#run.commitments,
        data = Run#run.data,
        sent = Last - Left - Received,
        received = Received,
        timers = running(Left, Kept),
        ties = Ties
    },
    {Role, Key, Host}.

%% Ends the turn of a reclaimed role. With the step comes the input that a crash report should show.
-spec go_on(pending(), run(), role()) -> {mixed_choice_role:step(), mixed_choice_role:input()}.
go_on(wait, _, Role) ->
    {{idle, Role}, {event, internal, ready}};
go_on(ready, #run{left = Left}, Role) ->
    {mixed_choice_role:resume(Role, min(Left, ?TURN)), {event, internal, ready}};
go_on({ready, Outcome}, #run{left = Left}, Role) ->
    Moved = mixed_choice_move:announced(Outcome, Role),
    {mixed_choice_role:resume(Moved, min(Left, ?TURN) - 1), {event, internal, ready}};
go_on({unread, Message}, #run{commitments = {Tag, _, _, _}, loan = #loan{key = Key}}, Role) ->
    Mail = ?MESSAGE(Key, Tag, Message),
    {mixed_choice_role:input(Mail, Role), Mail};
go_on({offered, Message, Outcome}, #run{commitments = {Tag, _, _, _}}, Role) ->
    Move = mixed_choice_machine:receiving(Message, Role#role.state#state.inputs),
    Moved = mixed_choice_move:offered(Outcome, Move, Tag, Message, Role),
    {mixed_choice_role:resume(Moved, ?TURN - 1), {event, cast, Message}}.
