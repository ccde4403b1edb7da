%% Logs in, and makes a list of payments. Those left in `payments' at the end were not made.
-module(online_wallet_client).

-behaviour(gen_online_wallet_client).

-export([init/1, format_status/1]).
-export([send_login/3, await_denied_or_granted/3, await_balance/3, send_pay_or_quit/3,
         await_paid_or_declined/3, send_renew/3, await_bye/3, send_logout/3]).

-dialyzer(missing_return).

-type payment() :: {Payee :: binary(), Cents :: non_neg_integer()}.
-type data() :: #{
    user := binary(),
    password => binary(),
    payments := [payment()],
    declined := [payment()],
    balance => non_neg_integer(),
    outcome => denied | expired | logged_out
}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{user := binary(), password := binary(), payments := [payment()]}) -> {ok, data()}.
init([]) ->
    init(#{user => <<"ann">>, password => <<"sesame">>, payments => [{<<"shop">>, 60}]});
init(Args) ->
    {ok, Args#{declined => []}}.

-spec send_login(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_client:send_login_result(data()).
send_login(internal, ready, #{user := User, password := Password} = Data) ->
    gen_online_wallet_client:send_login(User, Password, maps:remove(password, Data)).

-spec await_denied_or_granted(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_client:await_denied_or_granted_result(data()).
await_denied_or_granted(cast, {auth, denied}, Data) ->
    {next_state, done, Data#{outcome => denied}};
await_denied_or_granted(cast, {auth, granted, _User}, Data) ->
    {next_state, await_balance, Data}.

-spec await_balance(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_client:await_balance_result(data()).
await_balance(cast, {wallet, balance, Cents}, Data) ->
    {next_state, send_pay_or_quit, Data#{balance => Cents}}.

-spec send_pay_or_quit(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_client:send_pay_or_quit_result(data()).
send_pay_or_quit(internal, ready, #{payments := [{Payee, Cents} | _]} = Data) ->
    gen_online_wallet_client:send_pay(Payee, Cents, Data);
send_pay_or_quit(internal, ready, #{payments := []} = Data) ->
    gen_online_wallet_client:send_quit(Data);
send_pay_or_quit(cast, {wallet, expired}, Data) ->
    {next_state, done, Data#{outcome => expired}}.

-spec await_paid_or_declined(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_client:await_paid_or_declined_result(data()).
await_paid_or_declined(cast, {wallet, paid}, #{payments := [_ | Payments]} = Data) ->
    {next_state, send_renew, Data#{payments := Payments}};
await_paid_or_declined(cast, {wallet, declined}, Data) ->
    #{payments := [Payment | Payments], declined := Declined} = Data,
    {next_state, send_renew, Data#{payments := Payments, declined := [Payment | Declined]}};
await_paid_or_declined(cast, {wallet, expired}, Data) ->
    {next_state, done, Data#{outcome => expired}}.

-spec send_renew(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_client:send_renew_result(data()).
send_renew(internal, ready, Data) ->
    gen_online_wallet_client:send_renew(Data).

-spec await_bye(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_client:await_bye_result(data()).
await_bye(cast, {wallet, bye}, Data) ->
    {next_state, send_logout, Data};
await_bye(cast, {wallet, expired}, Data) ->
    {next_state, done, Data#{outcome => expired}}.

-spec send_logout(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_client:send_logout_result(data()).
send_logout(internal, ready, Data) ->
    gen_online_wallet_client:send_logout(Data#{outcome => logged_out}).

%% Keeps the password out of crash reports and sys:get_status/1.
-spec format_status(map()) -> map().
format_status(#{data := Data} = Status) ->
    Status#{data := maps:remove(password, Data)}.
