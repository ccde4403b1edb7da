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

-export([lend/2, start/3, extend/2, reclaim/3, go_on/3]).

-export_type([run/0, pending/0]).

-include("../engine/mixed_choice_role.hrl").

-compile({inline, [run/3, running/2, input/1]}).

%% The rest of the role, which the loops only carry.
-record(kept, {
    ties :: #ties{},
    %% As they were after so many `moves'. A timer that has fired must come through the engine, so
    %% those that a later move has ended can be cancelled when the role is back.
    timers :: mixed_choice_timers:timers(),
    moves :: non_neg_integer(),
    load :: load()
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
-type load() :: mixed_choice_load:load().
-type state() :: mixed_choice_machine:state().
-type role() :: #role{}.

%% Only a busy role is lent, and it is back in time for each look at its load. Meanwhile the run()
%% is its gen_statem data. A role that can send then needs start/3.
-spec lend(role(), load()) -> run() | none.
lend(#role{phase = Phase, timers = Timers, ties = Ties, ?QUIET} = Role, Load) when
    Ties#ties.route =/= none, Ties#ties.loops =/= none
->
    case mixed_choice_load:stride(Load) > 1 andalso not mixed_choice_load:is_due(Load) of
        true when Phase =:= waiting ->
            run(Timers, Role, Load);
        %% The event that is about to come ends any event timeout.
        true when Phase =:= ready; Phase =:= again ->
            run(mixed_choice_timers:expire(stayed, Timers, Ties#ties.clock), Role, Load);
        _ ->
            none
    end;
lend(_, _) ->
    none.

-spec run(mixed_choice_timers:timers(), role(), load()) -> run().
run(Timers, #role{sent = Sent, received = Received, ties = Ties} = Role, Load) ->
    #ties{loops = {Stamp, Callbacks, _}, route = Route, clock = {_, {key, Key}}} = Ties,
    #run{
        commitments = Role#role.commitments,
        data = Role#role.data,
        sent = Sent,
        received = Received,
        loan = #loan{
            stamp = Stamp,
            key = Key,
            until = Received + mixed_choice_load:stride(Load),
            callbacks = Callbacks,
            route = Route,
            kept = #kept{ties = Ties, timers = Timers, moves = Sent + Received, load = Load}
        }
    }.

%% Has the loops announce `ready'. A module that has been replaced hands the role straight back.
-spec start(input(), state(), run()) -> gen_statem:event_handler_result(state()).
start(Input, State, #run{loan = #loan{kept = #kept{ties = Ties, load = Load}}} = Run) ->
    #ties{machine = #{module := Module}} = Ties,
    Module:handle_event(internal, {ready, {Input}, mixed_choice_load:stride(Load)}, State, Run).

%% Spares the way through the engine where it would only lend the role again: when the loan has run
%% out and no look is due, and when a state timeout is set, as a loop may do in every round.
-spec extend(pending(), run()) -> {wait, run()} | {start, input()} | none.
extend(wait, #run{received = Received, loan = #loan{kept = #kept{load = Load}} = Loan} = Run) ->
    Until = Received + mixed_choice_load:stride(Load),
    case mixed_choice_load:is_due(Load) of
        true -> none;
        false -> {wait, Run#run{loan = Loan#loan{until = Until}}}
    end;
extend({ready, Cause, 0}, #run{loan = #loan{kept = #kept{load = Load}}}) ->
    case mixed_choice_load:is_due(Load) orelse mixed_choice_load:has_mail() of
        true -> none;
        false -> {start, input(Cause)}
    end;
extend({announced, {keep_state_and_data, Actions}, _, _}, #run{data = Data} = Run) ->
    set_timeout(Actions, Data, Run);
extend({announced, {keep_state, Data, Actions}, _, _}, Run) ->
    set_timeout(Actions, Data, Run);
extend(_, _) ->
    none.

-spec set_timeout(Actions :: term(), Data :: term(), run()) -> {wait, run()} | none.
set_timeout([{state_timeout, Time, Content}], Data, #run{loan = Loan} = Run) when
    is_integer(Time), Time > 0, Run#run.received < Loan#loan.until
->
    #loan{kept = #kept{ties = #ties{clock = Clock}} = Old} = Loan,
    {Moves, Setting} = {Run#run.sent + Run#run.received, {state_timeout, Time, Content, false}},
    {[], Timers} = mixed_choice_timers:set([Setting], running(Moves, Old), Clock),
    {wait, Run#run{data = Data, loan = Loan#loan{kept = Old#kept{timers = Timers, moves = Moves}}}};
set_timeout(_, _, _) ->
    none.

-spec running(Moves :: non_neg_integer(), #kept{}) -> mixed_choice_timers:timers().
running(Moves, #kept{timers = Timers, moves = Moves}) ->
    Timers;
running(_, #kept{timers = Timers, ties = #ties{clock = Clock}}) ->
    mixed_choice_timers:expire(moved, Timers, Clock).

%% Gives the role as it was when the loop stopped, with its session and its load.
-spec reclaim(pending(), state(), run()) -> {role(), mixed_choice_wire:session(), load()}.
reclaim(Pending, State, #run{sent = Sent, received = Received, loan = Loan} = Run) ->
    #loan{key = Key, kept = #kept{ties = Ties, load = Load} = Kept} = Loan,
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
    {Role, Key, Load}.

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
