%% @private The callback module of any role that a test leaves out. It reads the role's machine,
%% and so has no function of its own for each state.
-module(mixed_choice_stand_in).

-export([init/1, '$handle_undefined_function'/2]).

-export_type([payloads/0]).

%% The virtual time after which it gives up on a left side, if the scheduler has not made it.
-define(PATIENCE, 60000).

-type move() :: mixed_choice_machine:move().
-type state() :: mixed_choice_machine:state().
-type message() :: mixed_choice:message().
-type payloads() ::
    #{{mixed_choice:role(), Label :: atom()} => [term()] | fun(([message()]) -> [term()])}.

-record(data, {
    machine :: mixed_choice_machine:machine(),
    payloads :: payloads(),
    %% Fixes which labels it favours, so that some runs stay long in a loop.
    taste :: integer(),
    %% The chance that it turns where it could send on the left.
    haste :: float(),
    %% Newest first.
    taken = [] :: [message()]
}).

-spec init({mixed_choice_machine:machine(), payloads(), OnTime :: boolean()}) -> {ok, #data{}}.
init({Machine, Payloads, OnTime}) ->
    Haste =
        case OnTime of
            true -> 0.0;
            false -> element(rand:uniform(3), {0.0, 0.05, 0.4})
        end,
    Taste = rand:uniform(1 bsl 32),
    {ok, #data{machine = Machine, payloads = Payloads, taste = Taste, haste = Haste}}.

-spec '$handle_undefined_function'(state(), [term()]) -> mixed_choice:transition(#data{}).
'$handle_undefined_function'(State, [Type, Content, #data{machine = #{moves := Moves}} = Data]) ->
    handle(Type, Content, State, map_get(State, Moves), Data);
'$handle_undefined_function'(Name, Args) ->
    error_handler:raise_undef_exception(?MODULE, Name, Args).

-spec handle(gen_statem:event_type(), term(), state(), [move()], #data{}) ->
    mixed_choice:transition(#data{}).
handle(internal, ready, State, Moves, #data{haste = Haste} = Data) ->
    case {[Move || {send, _, _, _, _, _, _} = Move <- Moves], turns(Moves), rand:uniform()} of
        {[], _, _} -> {keep_state, Data, [{state_timeout, ?PATIENCE, give_up}]};
        {_, [_ | _] = Turns, Luck} when Luck < Haste -> send(State, Turns, Data);
        {Sends, _, _} -> send(State, Sends, Data)
    end;
handle(state_timeout, give_up, State, Moves, Data) ->
    send(State, turns(Moves), Data);
handle(internal, {down, Role, _}, State, Moves, #data{machine = Machine} = Data) ->
    Excuses = mixed_choice_machine:tolerant(turn, Role, map_get(description, Machine)),
    send(State, lists:filter(Excuses, Moves), Data);
handle(cast, Message, _, Moves, #data{taken = Taken} = Data) ->
    Next = mixed_choice_machine:target({take, element(1, Message), element(2, Message)}, Moves),
    {next_state, Next, Data#data{taken = [Message | Taken]}}.

-spec turns([move()]) -> [move()].
turns(Moves) -> [Move || {{turn, _}, _, _, _, _, _, _} = Move <- Moves].

-spec send(state(), [move(), ...], #data{}) -> mixed_choice:transition(#data{}).
send(State, Moves, #data{machine = #{description := #{role := Role}}, taste = Taste} = Data) ->
    Weighted = [{mixed_choice_dice:weight(Taste, element(3, Move)), Move} || Move <- Moves],
    {_, To, Label, Count, _, _, _} = Move = mixed_choice_dice:weighted(Weighted, rand:uniform()),
    case values(State, Move, Data) of
        Values when length(Values) =:= Count ->
            {send, To, list_to_tuple([Role, Label | Values]), Data, []};
        Other ->
            {stop, {bad_payloads, #{label => Label, needs => Count, given => Other}}}
    end.

-spec values(state(), move(), #data{}) -> term().
values(State, {_, To, Label, Count, _, _, _}, #data{machine = Machine, taken = Taken} = Data) ->
    #{module := Module, description := #{role := Role}} = Machine,
    case Data#data.payloads of
        #{{Role, Label} := Make} when is_function(Make) ->
            Make(Taken);
        #{{Role, Label} := Values} ->
            Values;
        #{} when Count =:= 0 ->
            [];
        #{} ->
            Samples = mixed_choice_callback:optional(Module, samples, [], #{}),
            maps:get({State, To, Label}, Samples, lists:duplicate(Count, undefined))
    end.
