%% Moves money between accounts, and ends a login that is idle for `timeout'.
-module(online_wallet_wallet).

-behaviour(gen_online_wallet_wallet).

-export([init/1]).
-export([await_denied_or_granted/3, send_balance/3, await_pay_or_quit/3, send_paid_or_declined/3,
         send_bye/3, send_expired/3]).

-dialyzer(missing_return).

-type accounts() :: #{User :: binary() => Cents :: non_neg_integer()}.
-type data() :: #{
    accounts := accounts(),
    timeout := timeout(),
    user => binary(),
    payment => {Payee :: binary(), Cents :: non_neg_integer()}
}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{accounts := accounts(), timeout := timeout()}) -> {ok, data()}.
init([]) ->
    init(#{accounts => #{<<"ann">> => 100, <<"shop">> => 0}, timeout => 60000});
init(Args) ->
    {ok, Args}.

-spec await_denied_or_granted(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_wallet:await_denied_or_granted_result(data()).
await_denied_or_granted(cast, {auth, denied}, Data) ->
    {next_state, done, Data};
await_denied_or_granted(cast, {auth, granted, User}, #{accounts := Accounts} = Data) ->
    {next_state, send_balance, Data#{user => User, accounts := maps:merge(#{User => 0}, Accounts)}}.

-spec send_balance(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_wallet:send_balance_result(data()).
send_balance(internal, ready, #{user := User, accounts := Accounts} = Data) ->
    gen_online_wallet_wallet:send_balance(map_get(User, Accounts), Data).

-spec await_pay_or_quit(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_wallet:await_pay_or_quit_result(data()).
await_pay_or_quit(internal, ready, #{timeout := Timeout}) ->
    {keep_state_and_data, [{state_timeout, Timeout, idle}]};
await_pay_or_quit(state_timeout, idle, Data) ->
    gen_online_wallet_wallet:send_expired_to_client(Data);
await_pay_or_quit(cast, {client, pay, Payee, Cents}, Data) ->
    {next_state, send_paid_or_declined, Data#{payment => {Payee, Cents}}};
await_pay_or_quit(cast, {client, quit}, Data) ->
    {next_state, send_bye, Data}.

%% Payload types are for Dialyzer and are not checked at run time, so the amount is checked here.
-spec send_paid_or_declined(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_wallet:send_paid_or_declined_result(data()).
send_paid_or_declined(internal, ready, #{user := User, payment := {Payee, Cents}} = Data) ->
    case map_get(accounts, Data) of
        #{User := Balance, Payee := _} = Accounts when
            is_integer(Cents), Cents > 0, Cents =< Balance
        ->
            Paid = credit(Payee, Cents, credit(User, -Cents, Accounts)),
            gen_online_wallet_wallet:send_paid(Data#{accounts := Paid});
        _ ->
            gen_online_wallet_wallet:send_declined(Data)
    end.

-spec send_bye(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_wallet:send_bye_result(data()).
send_bye(internal, ready, Data) ->
    gen_online_wallet_wallet:send_bye(Data).

-spec send_expired(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_wallet:send_expired_result(data()).
send_expired(internal, ready, Data) ->
    gen_online_wallet_wallet:send_expired_to_auth(Data).

-spec credit(binary(), integer(), accounts()) -> accounts().
credit(User, Cents, Accounts) ->
    maps:update_with(User, fun(Balance) -> Balance + Cents end, Accounts).
