%% @private The callback module of any role that a test leaves out. It reads the role's machine,
%% and so has no function of its own for each state.
-module(mixed_choice_test_stand_in).

-export([init/1, '$handle_undefined_function'/2]).

-export_type([payloads/0]).

-include("../protocol/mixed_choice_machine.hrl").

%% The virtual time after which it gives up on a left side, if the scheduler has not made it.
-define(PATIENCE, 60000).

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

-spec '$handle_undefined_function'(state(), [term()]) -> term().
'$handle_undefined_function'(State, [Type, Content, #data{machine = Machine} = Data]) ->
    handle(Type, Content, mixed_choice_machine:find(State, Machine), Data);
'$handle_undefined_function'(Name, Args) ->
    error_handler:raise_undef_exception(?MODULE, Name, Args).

-spec handle(gen_statem:event_type(), term(), #state{}, #data{}) -> term().
handle(internal, ready, #state{outputs = Outputs} = State, #data{haste = Haste} = Data) ->
    case {Outputs -- turns(State), turns(State), rand:uniform()} of
        {[], _, _} -> {keep_state, Data, [{state_timeout, ?PATIENCE, give_up}]};
        {_, [_ | _] = Turns, Luck} when Luck < Haste -> send(State, Turns, Data);
        {Sends, _, _} -> send(State, Sends, Data)
    end;
handle(state_timeout, give_up, State, Data) ->
    send(State, turns(State), Data);
handle(internal, {down, Role, _}, State, #data{machine = Machine} = Data) ->
    send(State, mixed_choice_machine:excusing(turn, Role, State, Machine), Data);
handle(cast, Message, _, #data{taken = Taken} = Data) ->
    {'$take', Data#data{taken = [Message | Taken]}}.

-spec turns(#state{}) -> [#move{}].
turns(#state{outputs = Outputs}) -> [Move || #move{kind = {turn, _}} = Move <- Outputs].

-spec send(#state{}, [#move{}, ...], #data{}) -> mixed_choice:transition(#data{}).
send(State, Moves, #data{machine = #{description := #{role := Role}}, taste = Taste} = Data) ->
    Weighted = [{mixed_choice_test_random:weight(Taste, Move#move.label), Move} || Move <- Moves],
    #move{peer = To, label = Label, size = Size} =
        Move = mixed_choice_test_random:weighted(Weighted, rand:uniform()),
    case values(State#state.name, Move, Data) of
        Values when length(Values) + 2 =:= Size ->
            {send, To, list_to_tuple([Role, Label | Values]), Data, []};
        Other ->
            {stop, {bad_payloads, #{label => Label, needs => Size - 2, given => Other}}}
    end.

-spec values(state(), #move{}, #data{}) -> term().
values(State, #move{peer = To, label = Label, size = Size}, #data{machine = Machine} = Data) ->
    #{module := Module, description := #{role := Role}} = Machine,
    case Data#data.payloads of
        #{{Role, Label} := Make} when is_function(Make) ->
            Make(Data#data.taken);
        #{{Role, Label} := Values} ->
            Values;
        #{} when Size =:= 2 ->
            [];
        #{} ->
            Samples = mixed_choice_callback:optional(Module, samples, [], #{}),
            maps:get({State, To, Label}, Samples, lists:duplicate(Size - 2, undefined))
    end.
