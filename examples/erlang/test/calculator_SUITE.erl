-module(calculator_SUITE).

-include_lib("stdlib/include/assert.hrl").

-compile([export_all, nowarn_export_all]).

all() ->
    [adds, divides, refuses_to_divide_by_zero, times_out_without_a_key, timeout_crosses_the_key].

adds(_Config) ->
    ?assertMatch({#{client := #{result := 5}, display := <<"5">>}, []}, calculate({2, 3}, add)).

divides(_Config) ->
    ?assertMatch({#{display := <<"3.5">>}, []}, calculate({7, 2}, divide)).

refuses_to_divide_by_zero(_Config) ->
    ?assertMatch({#{display := <<"Error">>}, []}, calculate({7, 0.0}, divide)).

times_out_without_a_key(_Config) ->
    ?assertMatch(
        {#{client := #{result := timeout}, display := <<>>}, []},
        race:play(calculator, roles({2, 3}, 0))
    ).

timeout_crosses_the_key(_Config) ->
    #{server := Server} = Roles = roles({2, 3}, 0),
    Session = race:start(calculator, Roles#{server := race:hold(Server, timeout)}),
    Impatient = race:await_held(timeout),
    press(Session, add),
    race:await_sent(add),
    race:release(Impatient),
    ?assertMatch(
        {#{client := #{result := timeout}, display := <<>>}, [{client, add}]}, race:finish(Session)
    ).

calculate(Operands, Key) ->
    Session = race:start(calculator, roles(Operands, infinity)),
    press(Session, Key),
    race:finish(Session).

press(Session, Key) ->
    calculator_client:press(map_get(client, mixed_choice:roles(Session)), Key).

roles(Operands, Timeout) ->
    #{
        client => {calculator_client, Operands},
        server => {calculator_server, #{timeout => Timeout}},
        display => {calculator_display, []}
    }.
